"""Fig. 7. The family (black) under the perturbation (17): μ2 changes by ε cos φ, and η2 by ε sin φ.

(a) φ = 1.2476. (b) φ = π + 1.2476. Here ε = 1.1, μ1 = 0.02, η1 = 1.1, d1 = 2, d2 = 1.1. Six starts (rings)
are chosen along the family. An equilibrium is filled if it is stable.
"""

from math import cos, pi, sin, tan

from paper import BLUE, INK, LONG, XYZ, Study, draw_equilibria, follow, members, outcome, shifted

import bifkit as bk

study = Study(__file__)
figure, axes = bk.panels(1, 2, three_d=True, size=(3.9, 3.5))
family = bk.trace_family(LONG)
starts = members(family, (0.1, 0.25, 0.4, 0.6, 0.75, 0.9))

for ax, panel, phi in zip(axes, "ab", (1.2476, pi + 1.2476), strict=True):
    model = LONG.with_parameters(shifted(LONG, 1.1 * cos(phi), 1.1 * sin(phi)))
    family.plot(*XYZ, ax=ax, color=INK, points=False)
    reached = follow(model, starts, 400, ax=ax, color=BLUE)
    equilibria = draw_equilibria(model, ax)
    study.compare(f"({panel}) x of E4, cot φ by (22)", f"{1 / tan(phi):.7f}", equilibria["E4"]["x"])
    study.compare(
        f"({panel}) stable equilibria", "E2, E3", sorted(n for n, e in equilibria.items() if e.stable)
    )
    study.compare(f"({panel}) reached from the starts", "E2, E3", outcome(reached))
    study.record(f"({panel}) largest real part of an eigenvalue of E4", equilibria["E4"].eigenvalues[0].real)

study.remark(
    f"""The text calls both panels bistable, with E4 unstable. That holds in (a). In (b) the drift is reversed:
    E4, at x = {equilibria["E4"]["x"]:.7f}, is the only stable equilibrium, and all three species survive."""
)
study.save(figure)

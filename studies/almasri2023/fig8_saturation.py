"""Fig. 8. The family (black) is broken by saturating responses, while (6) holds.

(a) b = (0.5, 0, 0). (b) b = (0.5, 0.1, 0.1). The other parameters are those of Fig. 7, with ε = 0. Six
starts (rings) are chosen along the family. An equilibrium is filled if it is stable.
"""

from paper import BLUE, INK, LONG, XYZ, Study, draw_equilibria, follow, members, outcome

import bifkit as bk

study = Study(__file__)
figure, (a, b) = bk.panels(1, 2, three_d=True, size=(3.9, 3.5))
family = bk.trace_family(LONG)
starts = members(family, (0.1, 0.25, 0.4, 0.6, 0.75, 0.9))
cases = [
    (a, "a", {"b1": 0.5}, ("M",), "M", "E4"),
    (b, "b", {"b1": 0.5, "b2": 0.1, "b3": 0.1}, ("M2", "M1"), "E2, M1", "E2, E4"),
]

for ax, panel, saturation, interior, stable, printed in cases:
    model = LONG.with_parameters(saturation)
    family.plot(*XYZ, ax=ax, color=INK, points=False)
    reached = follow(model, starts, 1000, ax=ax, color=BLUE)
    equilibria = draw_equilibria(model, ax, interior)
    study.compare(
        f"({panel}) stable equilibria", stable, sorted(n for n, e in equilibria.items() if e.stable)
    )
    study.compare(f"({panel}) reached from the starts (E4: three species)", printed, outcome(reached))
    for name in interior:
        study.record(f"({panel}) x, y, z of {name}", list(equilibria[name].state.values()))

study.save(figure)

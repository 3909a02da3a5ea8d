"""Fig. 6. With both conditions (6) broken by δ = 0.02, the sign of the change in μ2 decides the outcome.

(a) μ2 and η2 change in the same direction, from starts beside the family (black), chosen 0.03 above it in
x. (b) They change in opposite directions, from starts on it. The other parameters are those of Fig. 5.
"""

from paper import BLUE, INK, RED, SLOW, XYZ, Study, follow, members, outcome, shifted

import bifkit as bk

study = Study(__file__)
figure, (a, b) = bk.panels(1, 2, three_d=True, size=(3.9, 3.7))
family = bk.trace_family(SLOW)
on = members(family, (0.25, 0.5, 0.75))
beside = [start | {"x": start["x"] + 0.03} for start in on]
cases = [
    (a, "μ2 + δ, η2 + δ", 0.02, 0.02, beside, RED, "E2"),
    (a, "μ2 − δ, η2 − δ", -0.02, -0.02, beside, BLUE, "E3"),
    (b, "μ2 + δ, η2 − δ", 0.02, -0.02, on, RED, "E2"),
    (b, "μ2 − δ, η2 + δ", -0.02, 0.02, on, BLUE, "E3"),
]

for ax, change, mu2, eta2, starts, color, printed in cases:
    family.plot(*XYZ, ax=ax, color=INK, points=False)
    model = SLOW.with_parameters(shifted(SLOW, mu2, eta2))
    reached = follow(model, starts, 3000, ax=ax, color=color, label=change)
    reached[0].plot(*XYZ, ax=ax, color=color)
    bk.annotate(ax, outcome(reached)[0], list(reached[0].state.values()))
    study.compare(f"outcome for {change}", printed, outcome(reached))

study.save(figure)

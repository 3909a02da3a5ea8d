"""The families of cycles of which Table 2 gives one member each.

Each is followed at fixed parameters, from the equilibrium at its centre to a period of 120. The period grows
as the cycles near the loop through the three states with one species. (a) The cycles of row 2, in spatial means.
(b) The period against the largest u3 in space and time; crosses mark the cycles of Table 2. (c) The three leading
multipliers: two are 1 all along, and the third shows how strongly the family attracts. The mesh has 80 intervals,
more than the cycles need, to resolve so small a multiplier.
"""

from paper import COARSE, TABLE_2, Study, setup

import bifkit as bk

study = Study(__file__)
figure, (a, b, c) = bk.panels(1, 3, size=(3.5, 3.1), share_legend=True)

families = {}
for row in study.size((1, 2, 3), reduced=(2,)):
    model = setup(TABLE_2[row], 38, COARSE)
    cycle = bk.find_attractor(model)
    family = families[row] = bk.trace_cycles(
        model,
        {"r3": (0.25, 1.25)},  # A family keeps r3 at the value of its start.
        start=cycle,
        intervals=study.size(80, reduced=40),
        at={"period": cycle.period},
        stop=lambda point: point.period > 120,
    )
    family.plot("max(u3)", "period", ax=b, label=f"row {row}", labels=False)
    family.plot("spectrum", "max(u3)", ax=c, count=3, label=f"row {row}", points=False, ylim=(1e-38, 1e3))
    stable = family.kind == "cycle-family" and family.stable.all()
    study.compare(f"row {row}: a family of stable cycles", "yes", stable)
    study.record(f"row {row}: period at the centre", family.period.min())
    study.record(f"row {row}: largest |ρ − 1| of ρ1, ρ2", abs(family.multipliers[:, :2] - 1).max(), digits=1)
    study.record(f"row {row}: largest |ρ3|", abs(family.multipliers[:, 2]).max(), digits=2)

families[2].plot("orbits", "u1", "u3", ax=a, title="row 2")
study.save(figure)

"""Fig. 6. Slow oscillations where (7) holds but neither (11) nor (20) does, from the start (35).

Here k_i = 0.01, a_i = 0.02 and b12 = b23 = b31 = −0.03. The caption gives no growth rates and no range of time;
they are r_i = 1 and 6000. The species take turns on an isolated stable cycle. Its period is called long
if it is over a hundred times the settling time of Fig. 1.
"""

from paper import SPECTRAL, Study, setup

import bifkit as bk

study = Study(__file__)
figure, axes = bk.panels(1, 3, three_d=True, size=(3.2, 3.0))
AVOIDANCE = {"k2": 0.01, "k3": 0.01, "b12": -0.03, "b23": -0.03, "b31": -0.03, "b13": 0}
model = setup(AVOIDANCE, 35)

trajectory = bk.simulate(model, 6000)
for ax, name in zip(axes, model.states, strict=True):
    trajectory.plot(name, ax=ax, zlim=(0, 1.2))

cycle = bk.find_attractor(model)
study.compare("the attractor", "cycle", cycle.kind)
study.record("dimension of its family", cycle.dimension)
study.compare("period", "long", cycle.period, agrees=cycle.period > 100 * 6)
study.record("largest multiplier but the trivial one", abs(cycle.multipliers[1]), digits=4)
if not study.reduced:
    study.record("period, spectral", bk.find_attractor(setup(AVOIDANCE, 35, SPECTRAL)).period)
study.save(figure)

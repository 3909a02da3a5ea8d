"""Fig. 5. The first species takes over the habitat, in the two runs of Fig. 4.

The starts are the states of (a) Fig. 3a and (b) Fig. 3b. The takeover is called slow if it takes over a hundred
times as long as the settling of Fig. 3.
"""

from paper import Study, broken

import bifkit as bk

study = Study(__file__)
figure, axes = bk.panels(1, 2, three_d=True, size=(3.8, 3.3))

for ax, start in zip(axes, (34, 35), strict=True):
    trajectory = bk.simulate(broken(start), 5000, times=range(5001))
    trajectory.plot("u1", ax=ax, zlim=(0, 1.3))
    time = trajectory.t[trajectory["u1"] > 0.9 * trajectory["S"]][0]
    study.compare(f"time until u1 is 90% of all, from ({start})", "long", time, agrees=time > 100 * 6)

study.save(figure)

"""Fig. 2. The solution reached from (29) with s = 0.49 and ν = 0.1.

(a) The species and the resource p (dotted). (b) The ratio of the two predators, and the sum of all species.
"""

import numpy as np
from paper import INK, Study, draw_profiles, settle

import bifkit as bk

study = Study(__file__)
figure, (a, b) = bk.panels(1, 2)
trajectory = settle(0.49, until=150)

draw_profiles(trajectory, a, "")
trajectory.plot("ratio", at=150, ax=b, label="$v/w$")
trajectory.plot("total", at=150, ax=b, label="$u + v + w$", color=INK, linestyle="-.", ylabel="ratio, sum")

last = trajectory(150)
study.compare("v/w is the same everywhere, to 1e-6", "yes", np.ptp(last["ratio"]) < 1e-6)
study.compare("u + v + w = p, to 1e-6", "yes", abs(last["total"] - last["resource"]).max() < 1e-6)
study.record("v/w", last["ratio"].mean())
study.save(figure)

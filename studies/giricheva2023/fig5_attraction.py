"""Fig. 5. The predator in space and time, and the three populations at t = 500, for the cases of Figure 4."""

import numpy as np
from paper import SEEKS_BOTH, Study, draw_dynamics, evolve, outcome

study = Study(__file__)
figure, runs = draw_dynamics(study, SEEKS_BOTH, ["travelling waves", "pattern"])

name, profile = SEEKS_BOTH[1].name, runs[1].profile
correlation = np.corrcoef(profile["P"], profile["R"])[0, 1]
study.compare(f"{name}: correlation of P with R", "positive", correlation, agrees=correlation > 0, digits=2)
study.record(f"{name}, at t = 2000", outcome(evolve(SEEKS_BOTH[1], 2000)))
study.save(figure)

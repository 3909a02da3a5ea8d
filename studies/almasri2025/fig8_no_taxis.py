"""Fig. 8. Without taxis the predator is lost, although k3 = 0.034 meets the condition (20) of Lemma 3.

(a) The values at the nodes. (b), (c) The predator and the superpredator in space and time. The start is (29)
with s = 0.49; ν is not given, and is taken as 0.
"""

from paper import COLORS, MODEL, SPECTRAL, Study, draw_species, loser, started

import bifkit as bk

study = Study(__file__)
figure, (a, b, c) = bk.panels(1, 3, three_d="bc", size=(3.1, 3.0))
changes = {"alpha1": 0, "alpha2": 0, "alpha3": 0, "k3": 0.034}
trajectory, spectral = (
    bk.simulate(started(m, 0.49).with_parameters(changes), 5000) for m in (MODEL, SPECTRAL)
)

draw_species(trajectory, nodes=True, during=(0, 500), ax=a)
for ax, name in ((b, "v"), (c, "w")):
    trajectory.plot(name, ax=ax, color=COLORS[name], during=(0, 500), zlim=(0, 0.6))

study.compare("lost", "predator", loser(trajectory))
study.record("lost, spectral", loser(spectral))
study.record("final mean u, w", [trajectory.state[name] for name in "uw"], digits=5)
study.record("final mean u, w, spectral", [spectral.state[name] for name in "uw"], digits=5)
ratio = trajectory.profile["w"] / trajectory.profile["u"]
study.compare(
    "the survivors are no longer in proportion (w/u varies by over 1%)",
    "yes",
    ratio.max() > 1.01 * ratio.min(),
)
study.save(figure)

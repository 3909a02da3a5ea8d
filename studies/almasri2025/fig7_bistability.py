"""Fig. 7. With μ3 = 4 and η3 = 7.65, which break (6), the start decides which predator survives.

The predator (blue) and the superpredator (red) in space and time, from the members (a), (b) s = 0.51 and
(c), (d) s = 0.47 of the old family.
"""

from paper import COLORS, MODEL, SPECTRAL, Study, loser, started

import bifkit as bk

study = Study(__file__)
figure, axes = bk.panels(2, 2, three_d=True, size=(3.6, 3.0))

for row, s in zip((axes[:2], axes[2:]), (0.51, 0.47), strict=True):
    trajectory, spectral = (
        bk.simulate(started(model, s).with_parameters(mu3=4, eta3=7.65), 400) for model in (MODEL, SPECTRAL)
    )
    for ax, name in zip(row, "vw", strict=True):
        trajectory.plot(name, ax=ax, color=COLORS[name], during=(0, 150), zlim=(0, 0.7), title=f"s = {s}")
    study.record(f"lost from s = {s}", loser(trajectory))
    study.record(f"lost from s = {s}, spectral", loser(spectral))

study.compare(
    "the two starts lose different predators",
    "yes",
    study["lost from s = 0.51"] != study["lost from s = 0.47"],
)
broken = bk.trace_family(MODEL, coordinate="u", perturb={"mu3": 4, "eta3": 7.65})
study.record("s of the unstable solution between them", [e["u"] for e in broken.equilibria if not e.stable])
study.save(figure)

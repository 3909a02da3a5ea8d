"""Fig. 5. With α3 = k3 + 0.04 the superpredator is lost, very slowly, from every member of the old family.

The values at the nodes, from (29) with ν = 0 and (a) s = 0.47, (b) s = 0.49, (c) s = 0.51.
"""

from paper import MODEL, SPECTRAL, Study, draw_species, loser, started

import bifkit as bk

study = Study(__file__)
figure, axes = bk.panels(1, 3, sharey=True, share_legend=True, size=(2.7, 2.8))

for ax, s in zip(axes, (0.47, 0.49, 0.51), strict=True):
    trajectory = bk.simulate(started(MODEL, s).with_parameters(alpha3=0.12), 10_000)
    draw_species(trajectory, nodes=True, during=(0, 4000), ax=ax, title=f"s = {s}")
    study.compare(f"lost from s = {s}", "superpredator", loser(trajectory))
    study.record(
        f"mean w at t = 1000 and 10000, from s = {s}", trajectory([1000, 10_000])["w"].mean(axis=1), digits=4
    )

spectral = bk.simulate(started(SPECTRAL, 0.49).with_parameters(alpha3=0.12), 10_000)
study.record("the same from s = 0.49, spectral", spectral([1000, 10_000])["w"].mean(axis=1), digits=4)
study.save(figure)

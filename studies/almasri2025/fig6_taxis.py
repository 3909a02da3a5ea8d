"""Fig. 6. One predator is lost when taxis no longer equals diffusion.

The values at the nodes, from (29) with s = 0.49 and ν = 0.1, for (α2, α3) = (a) (0.04, 0.04), (b) (0.02, 0.08),
(c) (0.03, 0.06). Time is on a logarithmic axis, to show both the first oscillations and the slow decline.
"""

from paper import MODEL, SPECTRAL, Study, draw_species, loser, started

import bifkit as bk

study = Study(__file__)
figure, axes = bk.panels(1, 3, sharey=True, share_legend=True, size=(2.7, 2.8))
cases = [(0.04, 0.04, "superpredator"), (0.02, 0.08, "predator"), (0.03, 0.06, "")]

for ax, (alpha2, alpha3, printed) in zip(axes, cases, strict=True):
    trajectory, spectral = (
        bk.simulate(started(model, 0.49, 0.1).with_parameters(alpha2=alpha2, alpha3=alpha3), 100_000)
        for model in (MODEL, SPECTRAL)
    )
    case = f"α2 = {alpha2}, α3 = {alpha3}"
    draw_species(trajectory, nodes=True, ax=ax, title=case, xscale="log", xlim=(0.3, 100_000))
    if printed:
        study.compare(f"lost for {case}", printed, loser(trajectory))
    else:
        study.record(f"lost for {case}", loser(trajectory))
    study.record(f"lost for {case}, spectral", loser(spectral))

study.save(figure)

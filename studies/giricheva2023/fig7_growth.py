"""Fig. 7. The largest growth rate against k when the predator avoids both the prey and the resource.

(c, d) The same for long waves. In (b) and (d), D = 0.0001, δ1 = 0 and δ2 = 0.3.
"""

from paper import AVOIDS_BOTH, Study, compare_bands

import bifkit as bk

study = Study(__file__)
figure, axes = bk.panels(2, 2, size=(3.5, 2.4), share_legend=True)
PRINTED = ({"stationary": "1, 195.7"}, {})

for ax, close, case, printed in zip(axes[:2], axes[2:], AVOIDS_BOTH, PRINTED, strict=True):
    dispersion = bk.analyse_dispersion(case.model)
    dispersion.plot(ax=ax, title=case.title)
    reach = 1.5 * dispersion.bands[0].high
    top = dispersion["growth"][dispersion["k"] < reach].max()
    dispersion.plot(ax=close, xlim=(0, reach), ylim=(-0.2 * top, top))
    compare_bands(study, case.name, dispersion, **printed)
study.compare(f"{case.name}: waves grow", "yes", dispersion.regime in ("wave", "both"))
study.save(figure)

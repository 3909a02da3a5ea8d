"""Fig. 1. Two stationary solutions of the family, with the resource p (dotted).

They are reached from the starts (29) with ν = 0.1 and (a) s = 0.47, (b) s = 0.51.
"""

from paper import MODEL, Study, draw_profiles, settle

import bifkit as bk

study = Study(__file__)
figure, axes = bk.panels(1, 2, sharey=True, share_legend=True)

for ax, s, printed in zip(axes, (0.47, 0.51), ("predator", "superpredator"), strict=True):
    trajectory = settle(s)
    draw_profiles(trajectory, ax, f"from s = {s}")
    u, v, w = trajectory.state.values()
    study.compare(
        f"the more numerous predator, from s = {s}", printed, "predator" if v > w else "superpredator"
    )
    study.record(f"mean u, v, w, from s = {s}", [u, v, w])

family = bk.trace_family(MODEL, coordinate="u")
study.compare("s at the ends of the family, by (8)", "0.4400000, 0.5333333", family["u"][[0, -1]])
study.compare("cause of the family (Lemma 4)", "cosymmetry", family.cause)
study.compare("every member is stable", "yes", family.stable.all())
study.save(figure)

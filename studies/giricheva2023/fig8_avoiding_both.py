"""Fig. 8. The predator in space and time, and the three populations at t = 500, for the cases of Figure 7."""

from paper import AVOIDS_BOTH, Study, draw_dynamics

import bifkit as bk

study = Study(__file__)
figure, runs = draw_dynamics(study, AVOIDS_BOTH, ["stationary pattern", "waves"], short=90)

fastest = bk.analyse_dispersion(AVOIDS_BOTH[1].model)
study.remark(
    f"""The text has waves in (b); from this start the outcome is a {study[AVOIDS_BOTH[1].name]}. Long waves do
    grow (Figure 7d), but stationary ones grow much faster, most of all at k =
    {fastest["k"][fastest["growth"].argmax()]:.0f}. A grid with h = 0.01 holds only k ≤ 314, so here the
    outcome cannot be taken for that of the equations."""
)
study.save(figure)

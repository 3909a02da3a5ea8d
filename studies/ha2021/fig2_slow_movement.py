"""Fig. 2. A little movement fills the gap in the range of the BDA predator.

λ = 1.05 and d0 = 0.1. (a) No movement. (b) k1 = 0.001, and each species also avoids its own crowding:
β11 = β22 = −k2.
"""

from paper import BLUE, RED, Study, draw_local_state, draw_resource, draw_state, ring, share_legend

import bifkit as bk

study = Study(__file__)
figure, (still, moving) = bk.panels(1, 2, sharey=True)

for label, color, d0 in (("BDA", RED, 0.1), ("AG", BLUE, 0)):
    model = ring(1.05, delta=d0, m=0, k1=0.001).with_definitions(beta11="-k2", beta22="-k2")
    diagram, _ = draw_local_state(still, model, label, color)
    state = bk.find_attractor(model)
    draw_state(moving, state, label, color)
    finer = bk.find_attractor(model.with_space(scheme="spectral", points=study.size(63, reduced=41)))
    study.record(f"{label}, (b): mean v, and on a spectral grid", [state["v"], finer["v"]])
    if label == "BDA":
        gap = sorted(point["x"] for point in diagram.points_of("BP"))
        study.compare("BDA, (a): the predator is absent between x =", "0.65, 0.85", gap)
        study.compare("BDA, (b): the predator is present everywhere", "yes", state.profile["v"].min() > 0)
        study.record("BDA, (b): least v", state.profile["v"].min())
        peak = state.profile["u"].max()

study.remark(
    f"""The predator is absent where p < d0 λ/(γ − λ) = 0.7. That is from x = {gap[0]:.4f} to {gap[1]:.4f},
    a wider gap than the printed 0.65 to 0.85."""
)
study.remark(
    f"""The caption has β11 = β22 = +k2. In (1) the prey's diffusivity k1 − β11 u would then be negative for
    u > 2/3, and u reaches {peak:.2f}: the problem would be ill posed. The text describes movement away from
    crowding, so both are taken negative."""
)
draw_resource(still, "no movement")
draw_resource(moving, "$k_1$ = 0.001")
share_legend(figure)
study.save(figure)

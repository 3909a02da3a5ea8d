"""The patterned branches from the first three Turing points, when the predator avoids the prey and χ_R = 0.

(a) The highest density of the predator. (b) A closer view: mode 2 is stable on a short stretch past its fold,
where E* is stable too. (c) The predator in the stationary states at χ_N = −0.012. The scheme is the staggered
one on 140 nodes, since the upwind flux is not smooth where branches leave the uniform state. Squares are
branch points, circles are folds, and the diamond is a Hopf point.
"""

from paper import BLUE, GREEN, INK, RED, UPWIND, Study

import bifkit as bk

study = Study(__file__)
figure, (whole, close, shapes) = bk.panels(1, 3, size=(3.4, 3.2), share_legend=True)
model = UPWIND.with_parameters(chi_N=-0.01).with_space(scheme="staggered", points=study.size(140, reduced=50))
vary, COLORS = {"chi_N": (study.size(-0.024, reduced=-0.0145), -0.01)}, {2: RED, 3: BLUE, 4: GREEN}

uniform = bk.trace_equilibria(model, vary, max_step=0.1)
onsets = sorted(uniform.points, key=lambda point: point.mode)
for ax in (whole, close):
    uniform.plot("max(P)", ax=ax, label="E*", color=INK, labels=False)
patterns = {}
for onset in onsets:
    # The two halves of a pitchfork are mirror images or shifts of each other. Keep the more stable.
    halves = bk.switch_branch(uniform, onset, at={"chi_N": -0.012}, max_step=0.05)
    patterns[onset.mode] = branch = max(halves, key=lambda half: half.stable.mean())
    look = {"color": COLORS[onset.mode], "label": f"mode {onset.mode}"}
    branch.plot("max(P)", ax=whole, points=("LP", "H"), labels=False, **look)
    branch.plot("max(P)", ax=close, points=("LP", "H", "BP"), labels=False, **look)
    for point in (point for point in branch.points if point.type == "UZ"):
        point.plot("P", ax=shapes, color=look["color"], linestyle="-" if point.stable else "--")
close.set(xlim=(-0.0145, -0.0113), ylim=(0.08, 0.36), xticks=[-0.014, -0.013, -0.012])
whole.set_xticks([-0.02, -0.015, -0.01])


def fold(branch: bk.Branch) -> float:
    return max(point["chi_N"] for point in branch.points if point.type == "LP")


exact = {p.mode: p["chi_N"] for p in bk.analyse_dispersion(model, vary).points if p.type == "TURING"}
for onset in onsets:
    study.record(
        f"mode {onset.mode}: Turing point χ_N, and with no grid", [onset["chi_N"], exact[onset.mode]]
    )
    study.record(f"mode {onset.mode}: the pitchfork is", onset.criticality)
    study.record(f"mode {onset.mode}: fold χ_N", fold(patterns[onset.mode]))
    study.record(f"mode {onset.mode}: some patterns are stable", patterns[onset.mode].stable[1:].any())
spectral = bk.trace_equilibria(model.with_space(scheme="spectral", points=32), {"chi_N": (-0.0145, -0.01)})
study.record("mode 2: fold χ_N on a spectral grid", fold(bk.switch_branch(spectral, "BP1", max_step=0.1)[0]))
study.save(figure)

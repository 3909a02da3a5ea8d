"""Fig. 3. The faster the movement, the less it matters whether d0 follows the resource.

Stationary profiles for δ = 0.4. (a–c) The caption's λ = 0.95, at which the predator dies out and the two
prey profiles coincide. (d–f) λ = 0.8.
"""

from itertools import product

from paper import BLUE, RED, SPECTRAL, Study, draw_resource, draw_state, ring, share_legend

import bifkit as bk

study = Study(__file__)
figure, axes = bk.panels(2, 3, sharex=True, sharey=True, size=(2.9, 2.3))
SPEEDS, KINDS = (0.001, 0.005, 0.05), ((0, r"$d_0 = \delta$", RED), (1, r"$d_0 = \delta p$", BLUE))

states = {}
for ax, (mortality, k1) in zip(axes, product((0.95, 0.8), SPEEDS), strict=True):
    for m, label, color in KINDS:
        model = ring(mortality, delta=0.4, k1=k1, m=m).with_space(points=study.size(64, reduced=32))
        states[mortality, k1, m] = state = bk.find_attractor(model)
        draw_state(ax, state, label, color)
    draw_resource(ax, rf"$\lambda$ = {mortality}, $k_1$ = {k1}")
    ax.label_outer()

living = [key[0] for key, state in states.items() if "v" in state.support]
study.compare("λ = 0.95: cases in which the predator lives", "6", living.count(0.95))
study.record("λ = 0.8: cases in which the predator lives", living.count(0.8))
gaps = [abs(states[0.8, k1, 0].profile["v"] - states[0.8, k1, 1].profile["v"]).max() for k1 in SPEEDS]
study.record("λ = 0.8: largest difference in v between the two d0, for each k1", gaps, digits=4)
study.compare("that difference shrinks as k1 grows", "yes", gaps == sorted(gaps, reverse=True))

limits = []
for k1, m in product(SPEEDS, (0, 1)):
    prey_alone = ring(0.95, delta=0.4, k1=k1, m=m).with_space(**SPECTRAL).with_initial(u="p", v=0)
    limits.append(bk.trace_equilibria(prey_alone, {"lambda": (0.85, 0.95)}, max_step=0.2).points)
limits = [max(point["lambda"] for point in points) for points in limits]
study.record("λ_B on a spectral grid, for each k1 with m = 0 and m = 1", limits, digits=5)
study.remark(
    f"""With the caption's λ = 0.95 and δ = 0.4 the predator dies out in all six cases: it can invade only
    below λ_B, which lies between {min(limits):.3f} and {max(limits):.3f}. At λ = 0.8 the profiles behave as
    the text describes."""
)
share_legend(figure)
study.save(figure)

"""Fig. 4. From one start, a small change of μ2 decides which of the two predators dies out.

(a) μ2 = 2. (b) μ2 = 2.135. The start is (0.3637, 0.4463, 0.19), and μ1 = 1, η1 = 10, d1 = d2 = 1, η2 = 11,
b1 = 1, b2 = b3 = 0.
"""

from paper import BAZYKIN, Study, outcome

import bifkit as bk

study = Study(__file__)
figure, axes = bk.panels(1, 2, sharey=True, share_legend=True)
model = BAZYKIN.with_parameters(b1=1).with_initial(x=0.3637, y=0.4463, z=0.19)

ends = []
for ax, mu2, printed in zip(axes, (2, 2.135), ("E2", "E3"), strict=True):
    bk.simulate(model.with_parameters(mu2=mu2), 300).plot(ax=ax, title=f"mu2 = {mu2}")
    attractor = bk.find_attractor(model.with_parameters(mu2=mu2))
    study.compare(f"outcome for μ2 = {mu2}", printed, outcome([attractor]))
    study.record(f"final x, y, z for μ2 = {mu2}", list(attractor.state.values()))
    ends.append(", ".join(f"{value:.6g}" for value in attractor.state.values()))

study.remark(
    f"""The two outcomes are exchanged in the caption and the text. μ2 = 2 ends at ({ends[0]}), without the
    predator, and μ2 = 2.135 at ({ends[1]}), without the superpredator, whose mortality μ2 is."""
)
study.save(figure)

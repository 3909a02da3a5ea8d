"""Fig. 1. With no movement and a constant d0, the BDA predator is absent where the resource is poor.

(a) λ = 0.8, d0 = 0.4. (b) λ = 0.95, d0 = 0.3. Each profile is the stable equilibrium of the kinetics (17),
continued in x. The table also has the critical mortalities that the paper gives beside this figure, at p = 1.
"""

from paper import BLUE, RED, Study, coexistence, critical, draw_local_state, draw_resource, ring, share_legend

import bifkit as bk

study = Study(__file__)
figure, axes = bk.panels(1, 2, sharey=True)

ratios = []
cases = ((0.8, 0.4, "about 1"), (0.95, 0.3, "over 1"))
for ax, (mortality, d0, printed) in zip(axes, cases, strict=True):
    diagram, _ = draw_local_state(ax, ring(mortality, delta=d0, m=0), "BDA", RED)
    _, profile = draw_local_state(ax, ring(mortality, delta=0), "AG", BLUE)
    draw_resource(ax, rf"$\lambda$ = {mortality}, $d_0$ = {d0}")
    edges = sorted(point["x"] for point in diagram.points_of("BP"))
    study.record(f"BDA, λ = {mortality}: x at the edges of the predator's range", edges)
    ratios.append(ratio := (profile["v"] / profile["u"]).mean())
    agrees = abs(ratio - 1) < 0.1 if printed == "about 1" else ratio > 1
    study.compare(f"AG, λ = {mortality}: v/u", printed, ratio, agrees=agrees)

ratio_dependent = coexistence(ring(0.8, delta=0).local_kinetics(), 0.3)
study.compare("λ_A", "1.2", critical(ratio_dependent, "BP")["lambda"])
study.compare("Λ_A", "0.719", critical(ratio_dependent, "H")["lambda"])
study.record("Λ_A⁰, where the AG equilibrium vanishes", ratio_dependent["lambda"].min())
for d0 in (0.4, 0.3):
    holling = coexistence(ring(0.8, delta=d0, d2=0).local_kinetics(), 0.3)
    study.compare(f"λ_H = λ_B for d0 = {d0}", "0.923", critical(holling, "BP")["lambda"])
    study.compare(f"Λ_H for d0 = {d0}", "0.646", critical(holling, "H")["lambda"])

study.remark(
    """In (3), f1 and f2 carry the factors u and v by which (1) and (2) multiply them again. The forms (12),
    (13) and (17) have each factor once, and are the ones used here."""
)
study.remark(
    f"""λ_B = 0.923 and Λ_H = 0.646 are given for d0 = 0.4, and belong to d0 = 0.3. For d0 = 0.4 they are
    {study["λ_H = λ_B for d0 = 0.4"]:.4f} and {study["Λ_H for d0 = 0.4"]:.4f}."""
)
study.remark(
    f"""The text has the AG densities nearly equal at λ = 0.8, and the predator the larger at λ = 0.95. It is
    the other way round, as (24) also gives: v/u = {ratios[0]:.3f} and {ratios[1]:.3f}."""
)
share_legend(figure)
study.save(figure)

"""Table 1. The leading eigenvalues of three stationary solutions.

λ1 is zero in theory, so the printed and the computed value both show only numerical error; they are taken to
agree when both are below 1e-6.
"""

from paper import MODEL, SPECTRAL, Study, started

import bifkit as bk

study = Study(__file__)
PRINTED = {
    0.47: ("-1.4e-8", "-0.239 ± 1.162i"),
    0.49: ("-5.4e-7", "-0.247 ± 1.177i"),
    0.51: ("-9.3e-7", "-0.254 ± 1.187i"),
}
family = bk.trace_family(MODEL, coordinate="u", at={"u": list(PRINTED)})
members = {round(point["u"], 2): point for point in family.points if point.type == "UZ"}

reached = []
for s, (zero, pair) in PRINTED.items():
    solution, spectral = (bk.find_attractor(started(model, s, 0.1)) for model in (MODEL, SPECTRAL))
    first, second = solution.eigenvalues[:2]
    study.record(f"s = {s}: member reached with ν = 0.1", solution["u"])
    study.compare(f"s = {s}: λ1", zero, first.real, agrees=abs(first) < 1e-6, digits=1)
    study.compare(f"s = {s}: λ2,3 of the member reached", pair, second)
    study.record(f"s = {s}: λ2,3 of the member reached, spectral", spectral.eigenvalues[1])
    study.compare(f"s = {s}: λ2,3 of the member s itself", pair, members[s].eigenvalues[1])
    reached.append(f"{solution['u']:.7f}")

study.remark(
    f"""The rows are headed s = 0.47, 0.49 and 0.51, but their eigenvalues are those of the members
    s = {", ".join(reached)}, on which the starts (29) with ν = 0.1 settle. So are the solutions of Fig. 1 to 3."""
)
study.save()

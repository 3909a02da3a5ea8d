"""The branch of cycles that is born at the Hopf point of the full model, on curve 1 of Fig. 6b.

δ = 0.1 and k1 = 0.05, on 20 nodes. (a) The stationary state, and the extremes of the mean prey over a cycle.
(b) The period. (c) The moduli of the two largest Floquet multipliers. (d) One period at λ = 0.15.
"""

from paper import SPECTRAL, Study, coexistence, critical, ring

import bifkit as bk

study = Study(__file__)
figure, axes = bk.panels(2, 2, size=(3.7, 2.7))
model = ring(0.5, delta=0.1, k1=0.05).with_space(points=study.size(20, reduced=12))
vary = {"lambda": (0.15, 0.5)}

steady = coexistence(model, 0.15)
hopf = critical(steady, "H")
cycles = bk.trace_cycles(model, vary, start=hopf)
last = cycles.point(-1)

steady.plot("u", ax=axes[0], label="stationary", points=False)
cycles.plot("u", ax=axes[0], label="cycles", xlim=vary["lambda"], ylim=(0, 0.7))
cycles.plot("period", ax=axes[1])
cycles.plot("spectrum", ax=axes[2], count=2, yscale="linear", ylim=(0, 1.1), legend=False)
last.plot("u", ax=axes[3])

spectral = model.with_space(**SPECTRAL)
exact = critical(coexistence(spectral, 0.3), "H")
finer = bk.find_attractor(spectral.with_space(points=17).with_parameters({"lambda": 0.15}))
study.record("Λ_B, and on a spectral grid", [hopf["lambda"], exact["lambda"]])
study.record("ω, and on a spectral grid", [hopf.omega, exact.omega])
study.record("the Hopf point is", hopf.criticality)
study.record("bifurcations of the cycles", [point.type for point in cycles.points if point.type != "H"])
study.record("every cycle is stable", cycles.stable[1:].all())
study.record("period at λ = 0.15, and by simulation on a spectral grid", [last.period, finer.period])
study.record("largest multiplier at λ = 0.15, the trivial one aside", abs(last.multipliers[1]), digits=3)
study.save(figure)

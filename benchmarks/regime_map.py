"""The intraguild map beside a grid of `solve_ivp` runs, and two cores beside one.

Run `python -m benchmarks.regime_map [grid] [cores]`. The grid's time is scaled up from a random sample of it.
"""

from __future__ import annotations

import resource
import sys
import time
from typing import Any

import numpy as np

import bifkit as bk

VARY = {"mu2": (0.7, 3.5), "eta2": (2.7, 16.0)}
SIDE, SAMPLE = 200, 60
#: Each grid point gets the least that can show bistability: two starts, one rich in each predator.
STARTS = ([0.3, 0.8, 0.01], [0.3, 0.01, 0.8])
#: The map's own tolerance, and a time by which most orbits have shown where they go.
TOLERANCE, UNTIL = 1e-8, 1000.0
#: A species below this is extinct, and an orbit that still moves by this much oscillates.
EXTINCT, MOVING = 1e-4, 1e-3
#: The long map: most of its rectangle holds cycles, each of which is refined.
LONG = {"vary": {"mu2": (0.7, 1.3), "eta2": (2.7, 5.5)}, "resolution": 400}


def intraguild(t: float, u: Any, mu2: float, eta2: float) -> list[float]:
    x, y, z = u
    return [x * (1 - x - y - z), y * (10 * x - z - 1), z * (eta2 * x + y - mu2)]


def by_solve_ivp(mu2: float, eta2: float) -> set[tuple[tuple[str, ...], str]]:
    from scipy.integrate import solve_ivp

    found = set()
    for start in STARTS:
        run = solve_ivp(intraguild, (0, UNTIL), start, "DOP853", args=(mu2, eta2), rtol=TOLERANCE, atol=1e-12)
        late = run.y[:, run.t > 0.9 * UNTIL]
        support = tuple(name for name, values in zip("xyz", late, strict=True) if values.max() > EXTINCT)
        found.add((support, "cycle" if np.ptp(late, axis=1).max() > MOVING else "equilibrium"))
    return found


def timed_map(**options: Any) -> tuple[bk.RegimeMap, float]:
    start = time.perf_counter()
    regimes = bk.map_regimes(bk.load("intraguild"), **options)
    return regimes, time.perf_counter() - start


def against_the_grid() -> None:
    regimes, seconds = timed_map(vary=VARY, resolution=SIDE, workers=1)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    print(f"map at resolution {SIDE}, one core: {seconds:.1f} s, {len(regimes.samples)} points")
    print(f"peak memory: {peak:.0f} MB (target: under 500)")
    cells = (np.random.default_rng(0).integers(SIDE, size=(SAMPLE, 2)) + 0.5) / SIDE
    low, high = np.array(list(VARY.values())).T
    points = low + cells * (high - low)
    start = time.perf_counter()
    found = [by_solve_ivp(*point) for point in points]
    grid = (time.perf_counter() - start) * SIDE**2 / SAMPLE
    regions = [regimes.region_at(dict(zip(VARY, point, strict=True))) for point in points]
    agreed = sum(
        {(a.support, a.kind) for a in r.attractors} == f for r, f in zip(regions, found, strict=True)
    )
    print(
        f"solve_ivp on {SIDE} x {SIDE}, scaled from {SAMPLE} random points: {grid:.0f} s; {agreed} of them agree"
    )
    print(f"the map is {grid / seconds:.0f} times faster (target: 100)")


def two_cores() -> None:
    (one, serial), (two, parallel) = (timed_map(**LONG, workers=workers) for workers in (1, 2))
    print(f"long map: {serial:.1f} s on one core, {parallel:.1f} s on two")
    print(f"the same result: {one.to_dict() == two.to_dict()}")
    print(f"two cores are {serial / parallel:.2f} times faster (target: 1.6)")


def main() -> None:
    parts = {"grid": against_the_grid, "cores": two_cores}
    timed_map(vary=VARY, resolution=8, workers=1)  # Loads the kernels.
    for name in [name for name in sys.argv[1:] if name in parts] or parts:
        parts[name]()


if __name__ == "__main__":
    main()

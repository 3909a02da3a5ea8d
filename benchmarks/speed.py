"""bifkit beside AUTO-07p and bice, in one run: `python -m benchmarks.speed [PART ...]`.

It needs Debian's `auto-07p`, `gfortran` and `time`, and the `benchmark` extra. Everything runs on one thread.
"""

from __future__ import annotations

import argparse
import os
import statistics
import sys
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import bifkit as bk
from benchmarks import auto, peers
from benchmarks.auto import Auto
from benchmarks.peers import Timing

#: The work, bifkit's timing, the peer's name and its timing, and a remark.
Row = tuple[str, Timing, str, Timing, str]
#: Two programs have found the same point when they agree to this, relatively.
SAME_POINT = 1e-6


def apart(function: Callable[..., Timing], *arguments: object) -> Timing:
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def auto_steps(program: Auto, repeats: int, **constants: object) -> Timing:
    """AUTO's median time, less that of a run of two steps, so that starting its process does not count."""
    full = [program.run(**constants) for _ in range(repeats)]
    short = [program.run(**constants | {"NMX": 2}) for _ in range(repeats)]
    seconds = statistics.median(run.seconds for run in full) - statistics.median(run.seconds for run in short)
    points = [(kind, value) for kind, value, _ in full[0].points]
    return Timing(seconds, full[0].steps - short[0].steps, full[0].megabytes, points)


def disagreement(ours: Timing, theirs: Timing) -> float:
    """The largest relative distance from one of our points to the peer's nearest of that type."""
    gaps = [
        [abs(other / value - 1) for name, other in theirs.points if name == kind]
        for kind, value in ours.points
    ]
    return max(min(row, default=float("inf")) for row in gaps)


def equilibria() -> Iterator[Row]:
    program = Auto.from_model(bk.load("ab"), "p1", {"u1": 0, "u2": 0})
    ours, theirs = apart(peers.stirred_tank), auto_steps(program, 31, NMX=1000, DS=0.0044, DSMAX=0.0044)
    remark = f"{ours.steps} steps; points agree to {disagreement(ours, theirs):.0e}"
    yield "`ab`, a step with eigenvalues and detection", ours, "AUTO", theirs, remark
    ready = Timing(program.compile_seconds)
    yield (
        "A new model of 3 states, from text to its first step",
        apart(peers.new_model, 3, 3),
        "gfortran",
        ready,
        "",
    )


def cycles() -> Iterator[Row]:
    program = Auto.from_model(
        bk.load("lorenz").with_parameters(rho=28), "rho", {"x": 72**0.5, "y": 72**0.5, "z": 27}
    )
    restart = program.restart_from(program.run(NMX=50, DS=-0.1, DSMAX=0.2), "H")
    ours = apart(peers.lorenz_cycles)
    yield (
        "Lorenz cycles, 50 x 4, a step",
        ours,
        "AUTO",
        auto_steps(program, 7, NMX=200, DS=0.05, DSMAX=0.05, **restart),
        "",
    )
    yield "The same on 400 intervals", apart(peers.lorenz_cycles, 400), "50 intervals", ours, ""


def space() -> Iterator[Row]:
    for unknowns in (200, 400, 1000):
        ours, work = apart(peers.brusselator, unknowns), f"Brusselator, {unknowns} unknowns, a step"
        theirs = auto_steps(
            Auto.brusselator(unknowns), 3 if unknowns < 1000 else 1, NMX=5, DS=0.006, DSMAX=0.006
        )
        yield work, ours, "AUTO", theirs, ""
        theirs = apart(peers.bice_brusselator, unknowns)
        yield work, ours, "bice", theirs, ""
        uneven = apart(peers.brusselator, unknowns, "dirichlet", 3, False)
        yield "The same, bifkit's state not uniform", uneven, "bice", theirs, "the general eigensolver"
    program = Auto.brusselator(64)
    restart = program.restart_from(program.run(NMX=50, DS=0.006, DSMAX=0.006), "H")
    theirs = auto_steps(program, 1, NMX=12, NTST=20, DS=0.02, DSMAX=0.02, **restart)
    yield (
        "Brusselator cycles, 64 unknowns, 20 x 4, a step",
        apart(peers.brusselator_cycles),
        "AUTO",
        theirs,
        "",
    )


def growth() -> Iterator[Row]:
    for boundary in ("dirichlet", "periodic"):
        small, large = (apart(peers.brusselator, size, boundary, 1) for size in (10**4, 10**5))
        yield f"Brusselator, {boundary}, 100,000 unknowns, a step", large, "10,000 unknowns", small, ""
    for name, sizes in (("dense", [(25, 25), (50, 50)]), ("sparse", [(250, 5), (500, 5)])):
        half, whole = (apart(peers.new_model, *size) for size in sizes)
        yield (
            f"A {name} community of {sizes[1][0]}, from text to its first step",
            whole,
            "half the size",
            half,
            "",
        )


def diagram() -> Iterator[Row]:
    """AUTO gets the longest step, by halving, at which it finds the points of the first branch of cycles."""
    model = bk.load("hodgkin_huxley")
    ours = sorted((apart(peers.hodgkin_huxley) for _ in range(3)), key=lambda timing: timing.seconds)[1]
    first = bk.build_diagram(model, {"Iapp": (0, 200)}, depth=1)
    wanted = Timing(0, points=[(point.type, point["Iapp"]) for point in first.points_of("LPC", "PD")])
    program = Auto.from_model(model, "Iapp", dict(bk.find_equilibria(model)[0].state))
    rest = program.run(NMX=1000, DS=0.5, DSMAX=2.0, RL1=200)
    restart = program.restart_from(rest, "H")
    for step in (2.0**-k for k in range(9)):
        run = program.run(NMX=10**6, DS=step, DSMAX=step, NTST=100, UZSTOP={1: 154.0}, **restart)
        points = [(kind, value) for kind, value, _ in run.points]
        theirs = Timing(program.compile_seconds + rest.seconds + run.seconds, 1, run.megabytes, points)
        if found := disagreement(wanted, theirs) <= SAME_POINT:
            break
    remark = f"AUTO at DSMAX = {step:g}" + ("" if found else ", where it still misses a point")
    yield "The whole Hodgkin-Huxley diagram, compilation included", ours, "AUTO", theirs, remark


def process(command: list[str], repeats: int, **environment: str) -> Timing:
    seconds, megabytes = zip(
        *(auto.measured(command, env=os.environ | environment) for _ in range(repeats)), strict=True
    )
    return Timing(statistics.median(seconds), 1, max(megabytes))


def startup() -> Iterator[Row]:
    imports = process([sys.executable, "-c", "import numba, sympy, scipy.linalg"], 7)
    command = [sys.executable, "-m", "bifkit", "diagram", "ab", "--vary", "p1=0:0.25"]
    with tempfile.TemporaryDirectory() as cache:
        first, later = (process(command, repeats, NUMBA_CACHE_DIR=cache) for repeats in (1, 7))
    yield "`bifkit diagram ab`, whole process", later, "importing Numba, SymPy, SciPy", imports, ""
    yield "The same on the first run", first, "that import", imports, ""


def cell(timing: Timing) -> str:
    each = timing.seconds / timing.steps
    value, unit = (each, "s") if each >= 1 else (each * 1e3, "ms") if each >= 1e-3 else (each * 1e6, "µs")
    return f"{value:.3g} {unit}" + (f", {timing.megabytes:.0f} MB" if timing.megabytes else "")


PARTS = {part.__name__: part for part in (equilibria, cycles, space, diagram, startup, growth)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=", ".join(PARTS))
    names = parser.parse_args().parts or list(PARTS)
    if set(names) - set(PARTS) or not auto.available():
        parser.error(
            f"the parts are {', '.join(PARTS)}, and AUTO-07p, gfortran and GNU time must be installed"
        )
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    print("| Work | bifkit | Against | Its time | Ratio of times | |\n|---|---|---|---|---|---|")
    for name in names:
        for work, ours, peer, theirs, remark in PARTS[name]():
            ratio = (ours.seconds / ours.steps) / (theirs.seconds / theirs.steps)
            print(f"| {work} | {cell(ours)} | {peer} | {cell(theirs)} | {ratio:.3g} | {remark} |", flush=True)


if __name__ == "__main__":
    main()

"""One call of `forward()` or `backward()`, made of bifkit's tracing functions.

PyCont takes a given number of steps of given lengths, in the model's own units, and scripts are tuned to how
far that reaches. bifkit chooses its own steps, so as to miss nothing. So a run is traced as far as PyCont's
steps would reach, and then again with a mark where each of those steps would land.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bifkit.arrays import Array

#: bifkit's usual longest step, as a share of the range.
LONGEST_STEP = 0.02
#: bifkit moves a parameter by at most this many of PyCont's longest steps, and less where the curve bends.
STRIDE = 5
#: The range of a parameter starts at this many of PyCont's longest steps, and widens by this factor.
FIRST_WINDOW, WIDENING = 10, 8
#: On a cycle, a change of the period by this share counts as a whole step, so that its blow-up is drawn.
PERIOD_STEP = 0.1
#: A component of a unit tangent from central differences is zero below this.
ZERO_COMPONENT = 1e-6
#: Solutions this close, relative to their size, are the same one.
SAME_PLACE = 1e-7
#: Marks fall a little short, so that interpolation does not make a step longer than was asked for.
SHORTFALL = 0.999
#: bifkit's own steps for each of PyCont's are not limited in practice.
MOST_STEPS = 1_000_000

Test = Callable[[Any], float]


def mean_over_period(orbit: Any, values: Array) -> float:
    return float(np.diff(orbit.t) @ (values[1:] + values[:-1]) / (2 * (orbit.t[-1] - orbit.t[0])))


def solution_at(branch: Any, row: int) -> Any:
    """The solution in a row as an ordinary point, from which this same branch goes on."""
    return replace(branch, points=(), rows=()).point(row)


@dataclass(frozen=True)
class Run:
    branch: Any
    #: The rows of the branch that PyCont would report, each with the special points that lie there.
    rows: dict[int, list[Any]]
    #: Whether the branch goes on beyond the last row.
    goes_on: bool
    #: Why bifkit stopped.
    end: Any


@dataclass(frozen=True)
class Tracer:
    """`trace` is one of bifkit's tracing functions, which takes ranges, a start and options."""

    trace: Callable[..., Any]
    states: Sequence[str]
    free: Sequence[str]
    steps: Array
    #: The types of point to report, those to stop at, and the test functions of further types.
    located: Collection[str]
    stops: Collection[str]
    tests: Mapping[str, Test]

    @property
    def names(self) -> list[str]:
        """The components of a tangent, in PyCont's order."""
        return [*self.states, *self.free]

    def coordinates(self, point: Any) -> Array:
        return np.array([point[name] for name in self.names], dtype=float)

    def position(self, point: Any) -> Array:
        """Coordinates in which distance is PyCont's arclength. A cycle adds its amplitudes and period."""
        place = list(self.coordinates(point))
        if point.orbit is not None:
            deviations = (point.orbit[name] - point[name] for name in self.states)
            place += [np.sqrt(mean_over_period(point.orbit, deviation**2)) for deviation in deviations]
            place.append(np.log(point.period) / PERIOD_STEP * self.steps.max())
        return np.array(place)

    def window(self, start: Any, widenings: int = 0) -> dict[str, tuple[float, float]]:
        ranges = {}
        for name in self.free:
            reach = max(abs(start[name]), FIRST_WINDOW * self.steps.max()) * WIDENING**widenings
            reach = float(min(reach, 2 * self.steps.sum()))
            ranges[name] = (start[name] - reach, start[name] + reach)
        return ranges

    def glance(self, start: Any, direction: str = "forward") -> Any:
        """The first step alone."""
        return self.trace(self.window(start), start=start, direction=direction, max_points=1)

    def orient(self, start: Any, wanted: Mapping[str, float] | None, sense: int) -> str:
        """bifkit's direction along `sense * wanted`.

        Without `wanted`, PyCont's forward makes the first non-zero component of the tangent positive.
        """
        ahead, behind = self.glance(start), self.glance(start, "backward")
        ends = [
            np.array([branch[name][row] for name in self.names]) for branch, row in ((ahead, -1), (behind, 0))
        ]
        centre = np.array([ahead[name][0] for name in self.names])
        chords = [ends[0] - centre, centre - ends[1]]
        tangent = np.mean([chord / (np.linalg.norm(chord) or 1) for chord in chords], axis=0)
        along = tangent @ [float((wanted or {}).get(name, 0)) for name in self.names]
        if abs(along) <= ZERO_COMPONENT * np.abs(list((wanted or {"": 1}).values())).max():
            along = next((component for component in tangent if abs(component) > ZERO_COMPONENT), 1.0)
        return "forward" if along * sense > 0 else "backward"

    def run(self, start: Any, direction: str) -> Run:
        targets = SHORTFALL * np.cumsum(self.steps)
        widenings = 0
        while True:
            branch, order, lengths = self._pass(start, direction, widenings, {})
            end = branch.ends[direction == "forward"]
            if end.reason != "range" or lengths[-1] >= targets[-1]:
                break
            widenings += 1
        if end.reason != "interrupted":
            marks = self._marks(branch, order, lengths, targets[targets < lengths[-1]])
            marked = self._pass(start, direction, widenings, marks)
            if marked[0].ends[direction == "forward"].reason != "interrupted":
                branch, order, lengths = marked
        return self._thin(branch, order, lengths, targets, end)

    def _pass(
        self, start: Any, direction: str, widenings: int, marks: Mapping[str, list[float]]
    ) -> tuple[Any, list[int], Array]:
        """A branch, its rows from the start onwards, and the arclength to each."""
        ranges, reach = self.window(start, widenings), self.steps.sum()
        travelled, last = 0.0, None

        def stop(point: Any) -> bool:
            nonlocal travelled, last
            here = self.position(point)
            before = last if last is not None else self.position(start)
            shared = min(len(here), len(before))  # a Hopf point has no amplitude
            travelled, last = travelled + float(np.linalg.norm(here[:shared] - before[:shared])), here
            return travelled >= reach or (point.type in self.stops and not self._at(start, point))

        longest = min(
            LONGEST_STEP, STRIDE * self.steps.max() / max(high - low for low, high in ranges.values())
        )
        options = {"direction": direction, "max_step": float(longest), "max_points": MOST_STEPS, "stop": stop}
        branch = self.trace(ranges, start=start, at=marks, tests=self.tests, **options)
        order = list(range(len(branch)))[:: 1 if direction == "forward" else -1]
        chords = np.diff([self.position(solution_at(branch, row)) for row in order], axis=0)
        return branch, order, np.concatenate([[0.0], np.cumsum(np.linalg.norm(chords, axis=1))])

    def _at(self, start: Any, point: Any) -> bool:
        first, second = self.coordinates(start), self.coordinates(point)
        return bool(np.linalg.norm(first - second) <= SAME_PLACE * (np.linalg.norm(first) + self.steps.max()))

    def _marks(self, branch: Any, order: list[int], lengths: Array, targets: Array) -> dict[str, list[float]]:
        """For each target, the value there of the quantity that changes fastest."""
        columns = np.array([branch[name][order] for name in self.names])
        marks: dict[str, list[float]] = {}
        for target, row in zip(targets, np.searchsorted(lengths, targets), strict=True):
            fastest = int(np.abs(columns[:, row] - columns[:, row - 1]).argmax())
            name = self.names[fastest]
            if branch.period is not None:
                period, value = (
                    branch.period[order[row - 1 : row + 1]],
                    branch[self.free[0]][order[row - 1 : row + 1]],
                )
                stretch = abs(np.log(period[1] / period[0])) / PERIOD_STEP * self.steps.max()
                name = "period" if stretch > abs(value[1] - value[0]) else self.free[0]
            marks.setdefault(name, []).append(float(np.interp(target, lengths, branch[name][order])))
        return marks

    def _thin(self, branch: Any, order: list[int], lengths: Array, targets: Array, end: Any) -> Run:
        """The row nearest each target. As in PyCont, a special point takes the place of an ordinary one."""
        reached = lengths[-1] >= targets[-1]
        nearest = [int(np.abs(lengths - target).argmin()) for target in targets[targets <= lengths[-1]]]
        last = nearest[-1] if reached else len(order) - 1
        special: dict[int, list[Any]] = {}
        for point, row in zip(branch.points, branch.rows, strict=True):
            index = order.index(row)
            if (
                point.type in self.located
                and index <= last
                and not self._at(solution_at(branch, order[0]), point)
            ):
                special.setdefault(index, []).append(point)
        ordinary = set(nearest) - {0, last, *special}
        for index in special:
            if ordinary and len({0, last, *ordinary, *special}) > len(targets) + 1:
                ordinary.remove(min(ordinary, key=lambda other: abs(lengths[other] - lengths[index])))
        rows = {order[index]: special.get(index, []) for index in sorted({0, last, *ordinary, *special})}
        return Run(branch, rows, reached or end.reason in ("rule", "interrupted"), end)

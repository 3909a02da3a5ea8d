"""Where a diagram starts its branches of cycles."""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from bifkit.continuation.system import Event, Node
from bifkit.continuation.trace import Trace
from bifkit.cycles.curve import CycleCurve
from bifkit.cycles.cycle import Flow
from bifkit.cycles.description import orbit_unknowns
from bifkit.cycles.guesses import stored_cycle
from bifkit.cycles.starts import Departure, Departures
from bifkit.diagrams.survey import Start, Survey
from bifkit.errors import InputError
from bifkit.results.point import Point

#: The first step from a bifurcation. Whatever lies nearer to it than this goes unseen.
FIRST_STEP = 1e-5
#: How far from a branch point its branches are compared with the known ones, as a share of the amplitude.
APART = 1e-2


@lru_cache(maxsize=1)
def _departures(survey: Survey) -> Departures | None:
    try:
        return Departures(Flow(survey.field, survey.scales.state), survey.scales, survey.ranges)
    except InputError as error:
        survey.warn(f"Cycles are left out: {error}.")
        return None


def starts_from(survey: Survey, traced: Trace, event: Event) -> Iterator[Start]:
    """The branches that are born at a Hopf point, a period doubling or a branch point of cycles."""
    departures, point = _departures(survey), survey.registry[event].point
    if departures is None:
        return
    if event.type == "H":
        p = np.array(list(point.parameters.values()))
        u = survey.field.unknowns(point.profile or point.state, p, point.grid)
        born = departures.from_hopf(u, p, point.omega or 0.0, point.multiplicity or 1)
    elif event.type == "BPC":
        born = _crossing(departures.from_branch_point(event.node.data.cycle), event.node)
    elif event.end is None:
        born = departures.from_doubling(event.node.data.cycle)
    else:  # The branch ends in a doubling of a cycle that is not yet known.
        yield from starts_on(survey, point)
        return
    details = {
        name: value for name, value in vars(point).items() if name not in ("type", "label", "branches")
    }
    for system, origin in born:
        size = origin.data.cycle.sizes.amplitude
        apart = _stepped(system, origin, APART * size) if event.type == "BPC" else None
        if apart is not None and survey.covered(system, apart):
            continue
        node = _stepped(system, origin, 10 * FIRST_STEP * size or FIRST_STEP)
        if node is not None:
            yield Start(system, node, Event(event.type, origin, details=details))
            continue
        survey.warn(f"No branch of cycles could be started at {_place(survey, point)}.")
    if not born:
        survey.warn(f"No branch of cycles could be started at {_place(survey, point)}.")


def starts_on(survey: Survey, point: Point) -> Iterator[Start]:
    """The branch or the family through a cycle."""
    departures, p = _departures(survey), np.array(list(point.parameters.values()))
    if departures is None or point.orbit is None:
        return
    states = orbit_unknowns(survey.field, p, point.orbit)
    found = departures.from_guess(stored_cycle(departures.flow, p, point.orbit.t, states))
    if found is None:
        survey.warn(f"No branch of cycles could be started at {_place(survey, point)}.")
    else:
        yield Start(*found)


def _crossing(senses: list[Departure], known: Node) -> list[Departure]:
    """Of the halves of the two branches through a branch point, those of the one that `known` is not on."""

    def alignment(departure: Departure) -> float:
        tangent = departure[1].tangent
        return abs(float(tangent @ (known.tangent * known.weights**2)[: len(tangent)]))

    return sorted(senses, key=alignment)[:2]


def _stepped(system: CycleCurve, origin: Node, step: float) -> Node | None:
    """The solution a step from a singular point, or a longer step if the corrector needs it."""
    for length in (step, 10 * step, 100 * step):
        node = system.correct(origin, length, origin.x + length * origin.tangent)
        if node is not None:
            return node
    return None


def _place(survey: Survey, point: Point) -> str:
    values = ", ".join(f"{name} = {point.parameters[name]:.8g}" for name in survey.ranges)
    return f"the {'cycle' if point.type == 'LC' else point.type} at {values}"

"""The pseudo-arclength stepper: predict along the tangent, correct, and judge the step."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

from bifkit.arrays import Array
from bifkit.continuation.arc import Arc
from bifkit.continuation.controls import Controls
from bifkit.continuation.system import DefiningSystem, Event, Node, Unresolved
from bifkit.continuation.watch import Watch
from bifkit.linalg.kernel import summing_kernel

#: The most that the tangent may turn in a step, in radians. A jump to another branch turns it further.
TURN = 0.2
#: The most that a test may stray from its linear prediction, as a share of its size.
STRAY = 0.4
#: Steps are not shortened below this for the sake of the tests: zeros closer together may go unseen.
RESOLUTION = 1e-6
#: A test within this multiple of its noise is too rough to steer the step.
ROUGHNESS = 1e3
#: After this many unresolved steps in a row the tests are rougher than they claim, and steps grow again.
PATIENCE = 20
#: The most that a step grows, and the share of the allowed strain that the next one aims at.
GROWTH, AIM = 2.0, 0.6


#: A step on which some test changed sign, or one that ends where a test's sign is lost in noise.
CROSSED, LANDED = 1, 2
#: A step that lands in the noise about a zero is stretched by this factor, this often, to get across.
HOP, HOPS = 1.6, 3


class Stalled(Exception):
    """No step could be taken, however short."""


@summing_kernel
def judge(
    x0: Array, t0: Array, x1: Array, t1: Array, weights: Array, step: float,
    before: Array, first: Array, last: Array, first_noise: Array, noise: Array, ratio: float,
) -> tuple[float, float, int]:  # fmt: skip
    """The strain on the curve and on the tests (above 1 the step is too long), and what the signs did.

    The curve is strained by the turn of its tangent and by the corrector's distance from the predictor. A
    test is strained by its distance from the line through its last two values. If that line crosses zero
    and the test does not, it may have crossed twice. `ratio` is this step over the last, or 0.
    """
    cosine = length = drift = 0.0
    for i in range(len(x0)):
        square = weights[i] * weights[i]
        cosine += t0[i] * t1[i] * square
        length += t1[i] * t1[i] * square
        drift += (x1[i] - x0[i] - step * t0[i]) ** 2 * square
    turn = math.sqrt(abs(2 - 2 * cosine / math.sqrt(length)))
    curve = max(turn, 2 * math.sqrt(drift) / step) / TURN
    tests, changed = 0.0, 0
    for i in range(min(len(first), len(last))):
        a, b = first[i], last[i]
        readable = abs(a) > first_noise[i]
        if readable != (abs(b) > noise[i]) or (a * b < 0 and readable):
            changed = max(changed, LANDED if abs(b) <= noise[i] else CROSSED)
        size = max(abs(a), abs(b))
        if not (ratio > 0 and i < len(before)):
            continue
        expected = a + ratio * (a - before[i])
        if a * expected < 0 < a * b and abs(a) > noise[i]:
            changed = max(changed, CROSSED)  # Two sorted tests may have swapped places at zero.
        if size > ROUGHNESS * noise[i]:
            strain = math.sqrt(abs(b - expected) / (STRAY * size))
            if a * expected < 0 < a * b and abs(a) > ROUGHNESS * noise[i]:
                strain = max(strain, 1.5)
            if strain > tests:
                tests = strain
    return curve, tests, changed


def steps(
    system: DefiningSystem,
    start: Node,
    controls: Controls,
    watch: Watch,
    examine: Callable[[Arc, bool], list[Event]],
) -> Iterator[tuple[Node, float, Node, list[Event]]]:
    """Each step from `start`: its origin, length and end, and the events on it. Raises `Stalled`.

    `examine` explains a step on which a test changes sign or a limit is passed. Its second argument says
    whether the system's own tests are in question.
    """
    origin, before, gap, unresolved = system.rebase(start), None, 0.0, 0
    step, hops = controls.step, 0
    resolution = finest = max(min(RESOLUTION, step), controls.min_step)
    watched = watched_before = watched_next = watch.values(origin)
    while True:
        step = min(step, controls.max_step * HOP**hops, system.longest_step(origin))
        if step < controls.min_step:
            raise Stalled
        new = system.advance(origin, step)
        if new is None:
            step /= 3
            continue
        ratio = step / gap if gap else 0.0
        curve, strain, changed = judge(
            origin.x, origin.tangent, new.x, new.tangent, origin.weights, step,
            (before or origin).tests, origin.tests, new.tests, origin.noise, new.noise, ratio,
        )  # fmt: skip
        in_question = changed > 0 or strain > 1 or origin.orientation * new.orientation < 0
        if watch.types:
            watched_next = watch.values(new)
            _, extra, marked = judge(
                origin.x, origin.tangent, new.x, new.tangent, origin.weights, step,
                watched_before, watched, watched_next, watch.noise, watch.noise, ratio,
            )  # fmt: skip
            strain, changed = max(strain, extra), max(changed, marked)
        if not curve <= 1:
            step *= max(AIM / curve, 0.2) if curve > 1 else 0.2
            continue
        if strain > 1 and step > resolution:
            step = max(step * max(AIM / strain, 0.2), resolution)
            continue
        if changed == LANDED and hops < HOPS:
            step, hops = HOP * step, hops + 1
            continue
        events: list[Event] = []
        if changed or in_question or not new.inside:
            try:
                events = examine(Arc(system, origin, new, step, step <= resolution, before, gap), in_question)
            except Unresolved:
                step *= 0.4
                continue
        yield origin, step, new, events
        before, gap, origin, hops = origin, step, system.rebase(new), 0
        watched_before, watched = watched, watched_next
        unresolved = unresolved + 1 if strain > AIM and step <= resolution else 0
        resolution = GROWTH * resolution if unresolved > PATIENCE else resolution if unresolved else finest
        step = max(step * AIM / max(curve, strain, AIM / GROWTH), min(GROWTH * step, resolution))

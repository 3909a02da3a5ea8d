"""A mesh that moves with the fronts of a cycle.

On a fixed mesh, neither a step nor an update of Newton's method may move a front by more than its width. So
where a cycle has fronts, the durations of the intervals are unknowns too. Moving each edge in time by alpha
changes the values by alpha(t) u' and the durations by the differences of alpha, and leaves the orbit as it is.
These slides are fixed as the phase is: the change from the reference must be orthogonal to all of its own.
A spike then keeps its intervals while the pause after it lengthens, and a step is limited by the change in
the orbit's shape, however sharp its fronts.

The conditions never enter the linear system. A change is found on the fixed mesh and then slid until it
meets them, which takes one cyclic tridiagonal solve.
"""

from __future__ import annotations

import numpy as np

from bifkit.arrays import Array
from bifkit.cycles.cycle import Cycle
from bifkit.linalg.kernel import kernel


class Slides:
    """The slides of `cycle`, and the conditions that `reference` puts on them."""

    def __init__(self, reference: Cycle, cycle: Cycle) -> None:
        size, count = cycle.values.size, len(cycle.mesh)
        self._nodes = cycle.mesh.rule.nodes
        self._moves = cycle.velocities, np.ones(count)
        self._conditions = reference.velocities * reference.weights**2, reference.metric[size + 1 :] ** 2

    def within(self, change: Array) -> Array:
        """The slide that has to be taken from a change for it to meet the conditions."""
        slide = np.zeros(len(change))
        _fit(
            self._nodes,
            *self._conditions,
            *self._moves,
            change,
            np.zeros((4, len(self._moves[1]) + 1)),
            slide,
        )
        return slide

    def blind(self, row: Array) -> Array:
        """The row that gives for any change what `row` gives for that change once it is slid."""
        part = np.zeros(len(row))
        _fit(self._nodes, *self._moves, *self._conditions, row, np.zeros((4, len(self._moves[1]) + 1)), part)
        return row - part


@kernel
def _fit(
    nodes: Array,
    test: Array,
    test_springs: Array,
    trial: Array,
    trial_springs: Array,
    y: Array,
    work: Array,
    out: Array,
) -> None:
    """out = B (A^T B)^-1 A^T y, where column i of A, and of B, is a function times the hat at edge i."""
    count, _, n = test.shape
    durations = test.size + 1
    diagonal, coupling, load, first = work[0], work[1], work[2], work[3]
    for i in range(count):
        spring, pull = test_springs[i] * trial_springs[i], test_springs[i] * y[durations + i]
        diagonal[i] += spring
        diagonal[i + 1] += spring
        coupling[i] = -spring
        load[i] -= pull
        load[i + 1] += pull
        for j in range(len(nodes)):
            mass = force = 0.0
            for a in range(n):
                mass += test[i, j, a] * trial[i, j, a]
                force += test[i, j, a] * y[(i * len(nodes) + j) * n + a]
            left, right = 1 - nodes[j], nodes[j]
            diagonal[i] += mass * left * left
            diagonal[i + 1] += mass * right * right
            coupling[i] += mass * left * right
            load[i] += force * left
            load[i + 1] += force * right
    # Eliminate the inner edges in turn. `first` couples each to edge 0, which the last edge is as well.
    first[1] = coupling[0]
    for i in range(1, count):
        diagonal[0] -= first[i] * first[i] / diagonal[i]
        load[0] -= first[i] * load[i] / diagonal[i]
        factor = coupling[i] / diagonal[i]
        diagonal[i + 1] -= factor * coupling[i]
        load[i + 1] -= factor * load[i]
        first[i + 1] = -factor * first[i]
    shift = (load[0] + load[count]) / (diagonal[0] + diagonal[count] + 2 * first[count])
    following = shift
    for i in range(count - 1, -1, -1):
        alpha = (load[i] - coupling[i] * following - first[i] * shift) / diagonal[i] if i else shift
        out[durations + i] = trial_springs[i] * (following - alpha)
        for j in range(len(nodes)):
            for a in range(n):
                out[(i * len(nodes) + j) * n + a] = trial[i, j, a] * (alpha + nodes[j] * (following - alpha))
        following = alpha

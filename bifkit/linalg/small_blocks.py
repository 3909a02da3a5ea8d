"""LU and QR for kernels that work through a stack of blocks too small to be worth a call to LAPACK.

A stack is indexed [block, column, row]. So the transpose of a block is a Fortran matrix, and since factors
are stored as LAPACK stores them, either may factorise a block and the kernels can solve with it.
"""

from __future__ import annotations

import math
from typing import Any

from bifkit.arrays import Array
from bifkit.linalg.kernel import inner_kernel

#: From about this many rows on, LAPACK's speed repays the cost of calling it from Python.
LARGE_BLOCK = 40


@inner_kernel
def decompose(stack: Array, block: int, pivots: Any) -> None:
    """Gaussian elimination with partial pivoting. Columns beyond the square are right-hand sides."""
    _, width, size = stack.shape
    for j in range(size):
        pivot = j
        for row in range(j + 1, size):
            if abs(stack[block, j, row]) > abs(stack[block, j, pivot]):
                pivot = row
        pivots[block, j] = pivot
        if pivot != j:
            for column in range(width):
                kept = stack[block, column, j]
                stack[block, column, j] = stack[block, column, pivot]
                stack[block, column, pivot] = kept
        reciprocal = 1.0 / stack[block, j, j]
        for row in range(j + 1, size):
            stack[block, j, row] *= reciprocal
        for column in range(j + 1, width):
            factor = stack[block, column, j]
            if factor != 0.0:
                for row in range(j + 1, size):
                    stack[block, column, row] -= factor * stack[block, j, row]
    for j in range(size - 1, -1, -1):
        reciprocal = 1.0 / stack[block, j, j]
        for column in range(size, width):
            factor = stack[block, column, j] * reciprocal
            stack[block, column, j] = factor
            for row in range(j):
                stack[block, column, row] -= factor * stack[block, j, row]


@inner_kernel
def substitute(stack: Array, block: int, pivots: Any, b: Array) -> None:
    """Overwrite the head of b with the solution of the decomposed block's system."""
    size = stack.shape[2]
    for j in range(size):
        kept = b[j]
        b[j] = b[pivots[block, j]]
        b[pivots[block, j]] = kept
    for j in range(size):
        factor = b[j]
        for row in range(j + 1, size):
            b[row] -= factor * stack[block, j, row]
    for j in range(size - 1, -1, -1):
        factor = b[j] / stack[block, j, j]
        b[j] = factor
        for row in range(j):
            b[row] -= factor * stack[block, j, row]


@inner_kernel
def triangularise(stack: Array, block: int, taus: Array) -> None:
    """Householder QR of the first `taus.shape[1]` columns. The other columns are multiplied by Q^T."""
    _, width, size = stack.shape
    for j in range(taus.shape[1]):
        head, tail = stack[block, j, j], 0.0
        for row in range(j + 1, size):
            tail += stack[block, j, row] * stack[block, j, row]
        taus[block, j] = 0.0
        if tail == 0.0:
            continue
        diagonal = -math.copysign(math.sqrt(head * head + tail), head)
        tau = (diagonal - head) / diagonal
        reciprocal = 1.0 / (head - diagonal)
        taus[block, j], stack[block, j, j] = tau, diagonal
        for row in range(j + 1, size):
            stack[block, j, row] *= reciprocal
        for column in range(j + 1, width):
            overlap = stack[block, column, j]
            for row in range(j + 1, size):
                overlap += stack[block, j, row] * stack[block, column, row]
            overlap *= tau
            stack[block, column, j] -= overlap
            for row in range(j + 1, size):
                stack[block, column, row] -= overlap * stack[block, j, row]

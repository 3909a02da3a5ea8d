"""A last check of a branch, independent of how its points were found."""

from __future__ import annotations

import numpy as np

from bifkit.results.branch import Branch

#: A row counts only if every real part exceeds this share of the spectrum's size, well above its noise.
READABLE = 1e-12


def unexplained_changes(branch: Branch) -> list[str]:
    """A message for each change in the number of unstable eigenvalues that has no special point."""
    if branch.kind != "equilibrium" or branch.eigenvalues is None:
        return []
    real, size = branch.eigenvalues.real, np.fmax.reduce(np.abs(branch.eigenvalues), axis=1, keepdims=True)
    rows = np.flatnonzero(~(np.abs(real) <= READABLE * size).any(axis=1))
    counts, (name,) = (real[rows] > 0).sum(axis=1), branch.vary
    special = [row for row, point in zip(branch.rows, branch.points, strict=True) if point.type != "UZ"]
    return [
        f"On branch {branch.label} the number of unstable eigenvalues changes between {name} = "
        f"{branch[name][rows[k]]:.8g} and {branch[name][rows[k + 1]]:.8g}, and no point could be located there."
        for k in np.flatnonzero(np.diff(counts))
        if not any(rows[k] - 1 <= row <= rows[k + 1] + 1 for row in special)
    ]

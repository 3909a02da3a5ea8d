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
    spectra = branch.eigenvalues.T.copy()  # NumPy is slow to reduce many short rows.
    real, size = spectra.real, np.fmax.reduce(np.abs(spectra), axis=0)
    size = np.fmax(size, np.nanmedian(size))  # Where all eigenvalues fade, their rounding errors do not.
    rows = np.flatnonzero(~(np.abs(real) <= READABLE * size).any(axis=0))
    counts, (name,) = (real > 0).sum(axis=0)[rows], branch.vary
    special = [row for row, point in zip(branch.rows, branch.points, strict=True) if point.type != "UZ"]
    return [
        f"On branch {branch.label} the number of unstable eigenvalues changes between {name} = "
        f"{branch[name][rows[k]]:.8g} and {branch[name][rows[k + 1]]:.8g}, and no point could be located there."
        for k in np.flatnonzero(np.diff(counts))
        if not any(rows[k] - 1 <= row <= rows[k + 1] + 1 for row in special)
    ]

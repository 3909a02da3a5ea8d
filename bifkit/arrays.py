"""Names for the kinds of array that the library passes around."""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

#: Real values, of any shape.
Array: TypeAlias = NDArray[np.float64]
ComplexArray: TypeAlias = NDArray[np.complex128]
#: A NumPy array or a SciPy sparse matrix. Only `bifkit.linalg` asks which.
Matrix: TypeAlias = Any

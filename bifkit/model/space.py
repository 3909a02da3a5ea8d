"""The interval on which a model in space lives, and data sampled along it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from sympy import Expr

from bifkit.errors import InputError
from bifkit.model.frozen import FrozenDict

if TYPE_CHECKING:
    import numpy as np

BOUNDARIES = ("periodic", "no-flux", "dirichlet")
SCHEMES = ("staggered", "compact", "spectral", "upwind")
DEFAULT_POINTS = 64


@dataclass(frozen=True)
class Space:
    """The `[space]` table of a model.

    `domain` may hold parameters. `values` are the Dirichlet values of the states, at both ends; a formula
    in the coordinate tells the ends apart. `harmonic` names the coefficients that take the harmonic mean
    over a cell.
    """

    domain: tuple[Expr, Expr]
    boundary: str
    values: Mapping[str, Expr] = field(default_factory=FrozenDict)
    points: int = DEFAULT_POINTS
    scheme: str = SCHEMES[0]
    coordinate: str = "x"
    harmonic: tuple[str, ...] = ()


class Samples:
    """A function of the coordinate, known by its `values` at the increasing positions `x`.

    With `x` None the values belong to the nodes of the model's grid, in order.
    """

    __slots__ = ("_values", "_x")

    def __init__(self, x: Any, values: Any) -> None:
        self._values = _column(values)
        self._x = None if x is None else _column(x)
        if self._x is not None and len(self._x) != len(self._values):
            raise InputError(f"sampled data has {len(self._x)} positions and {len(self._values)} values")
        if self._x is not None and not (self._x[1:] > self._x[:-1]).all():
            raise InputError("the positions of sampled data must increase")

    @property
    def x(self) -> np.ndarray | None:
        return self._x

    @property
    def values(self) -> np.ndarray:
        return self._values

    def to_dict(self) -> dict[str, list[float]]:
        positions = {} if self._x is None else {"x": self._x.tolist()}
        return positions | {"values": self._values.tolist()}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Samples) and self.to_dict() == other.to_dict()

    def __hash__(self) -> int:
        return hash(tuple(self._values.tolist()))

    def __reduce__(self) -> tuple[Any, ...]:
        return Samples, (self._x, self._values)

    def __repr__(self) -> str:
        return f"<{len(self._values)} samples>"


def _column(data: Any) -> np.ndarray:
    import numpy as np  # only a model with sampled data needs it

    try:
        array = np.array(data)
    except ValueError:
        array = np.array(None)
    if array.dtype.kind not in "iuf" or array.ndim != 1 or len(array) < 2:
        raise InputError("sampled data must be a flat list of two or more real numbers")
    if not np.isfinite(array).all():
        raise InputError("sampled data must be finite, with no gaps")
    array = array.astype(float)
    array.flags.writeable = False
    return array

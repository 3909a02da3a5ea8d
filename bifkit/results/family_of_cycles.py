"""What a perturbation leaves of a family of cycles."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from bifkit.arrays import Array
from bifkit.model import Model
from bifkit.model.names import unknown_name
from bifkit.results.point import Point, find_point, leading
from bifkit.results.result import Result, Table, jsonable


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CycleDrift(Result):
    """The averaged drift, with a row for each cycle. Columns are `period`, `min(x)`, `max(x)` and so on."""

    #: The model that has the family.
    model: Model
    #: The new values of the perturbed parameters.
    perturbation: Mapping[str, float]
    #: The rows of the family's branch that these are.
    rows: tuple[int, ...]
    values: Mapping[str, Array]
    #: d/dt of each column, averaged over a turn: to first order, and from the perturbed equations themselves.
    selective: Mapping[str, Array]
    drift: Mapping[str, Array]
    #: The cycles that survive.
    cycles: tuple[Point, ...]
    notes: tuple[str, ...] = ()
    stopped: str = ""

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, name: str) -> Any:
        if name in self.values:
            return self.values[name]
        if name not in (labels := [cycle.label for cycle in self.cycles]):
            raise unknown_name(name, [*self.values, *labels], "column or label")
        return find_point(self.cycles, name)

    def _table(self) -> Table:
        rows = [
            [
                cycle.label,
                cycle.period,
                cycle.stable,
                "" if cycle.multipliers is None else leading(cycle.multipliers, 3),
            ]
            for cycle in self.cycles
        ]
        title = f"The averaged drift on {len(self)} cycles of a family; survivors: {len(self.cycles)}"
        return Table(title, ["cycle", "period", "stable", "multipliers"], rows, [*self.notes, self.stopped])

    def to_dict(self) -> dict[str, Any]:
        names = ("perturbation", "values", "selective", "drift", "cycles", "notes")
        return jsonable({name: getattr(self, name) for name in names} | {"stopped": self.stopped or None})

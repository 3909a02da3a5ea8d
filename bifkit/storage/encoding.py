"""Results as JSON data beside flat arrays of numbers, and back.

A number, text, truth value or None is itself, and a tuple is a list. Anything else is a table with one
key, which says what it is. Models and dataclasses stand once in a list of objects, each after its parts,
so a point that two branches share is still one point when the file is read.

Reading makes models, formulas and the dataclasses of `bifkit.results`, and nothing else.
"""

from __future__ import annotations

import math
import pkgutil
import warnings
from collections.abc import Mapping, Set
from dataclasses import fields, is_dataclass
from functools import cache
from importlib import import_module
from os import PathLike, fspath
from typing import Any

import numpy as np
import sympy

from bifkit import results
from bifkit.errors import BifkitWarning, InputError
from bifkit.model import Model
from bifkit.storage.formulas import formula_data, read_formula


@cache
def _result_types() -> dict[str, type]:
    """Each dataclass by its bare name, so that moving one to another module spoils no file."""
    modules = [
        import_module(f"{results.__name__}.{item.name}") for item in pkgutil.iter_modules(results.__path__)
    ]
    return {
        name: kind
        for module in modules
        for name, kind in vars(module).items()
        if isinstance(kind, type) and is_dataclass(kind) and kind.__module__ == module.__name__
    }


class Encoder:
    def __init__(self) -> None:
        self.objects: list[dict[str, Any]] = []
        self._places: dict[int, int] = {}
        self._arrays: dict[str, list[Any]] = {}
        self._sizes: dict[str, int] = {}

    def pools(self) -> dict[str, Any]:
        """All the numbers of each type, end to end."""
        return {name: np.concatenate(arrays) for name, arrays in self._arrays.items()}

    def encode(self, value: Any) -> Any:
        if isinstance(value, np.generic):
            value = value.item()
        if isinstance(value, float) and not math.isfinite(value):
            return {"float": repr(value)}
        if value is None or isinstance(value, bool | int | float | str):
            return value
        if isinstance(value, complex):
            return {"complex": [self.encode(value.real), self.encode(value.imag)]}
        if isinstance(value, np.ndarray):
            return self._array(value)
        if isinstance(value, tuple | list):
            return [self.encode(item) for item in value]
        if isinstance(value, Mapping):
            return {"mapping": [[self.encode(key), self.encode(item)] for key, item in value.items()]}
        if isinstance(value, Set):
            return {"set": [self.encode(item) for item in sorted(value, key=repr)]}
        if isinstance(value, sympy.Basic):
            return {"formula": formula_data(value)}
        if isinstance(value, Model) or _result_types().get(type(value).__name__) is type(value):
            return {"object": self._place(value)}
        if isinstance(value, PathLike):
            return fspath(value)
        if callable(value):  # A user's test, rule or classifier among the settings. Code is never saved.
            return f"<function {getattr(value, '__name__', type(value).__name__)}>"
        raise InputError(f"a value of type {type(value).__name__} cannot be saved")

    def _array(self, array: Any) -> Any:
        if array.dtype.kind not in "biufc":
            return {"texts": self.encode(array.tolist())}
        name = array.dtype.name
        start = self._sizes.get(name, 0)
        self._arrays.setdefault(name, []).append(array.ravel())
        self._sizes[name] = start + array.size
        return {"array": [name, start, list(array.shape)]}

    def _place(self, value: Any) -> int:
        if id(value) not in self._places:
            if isinstance(value, Model):
                parts = value.to_dict()
            else:
                parts = {item.name: self.encode(getattr(value, item.name)) for item in fields(value)}
            self._places[id(value)] = len(self.objects)
            self.objects.append({"type": type(value).__name__, "fields": parts})
        return self._places[id(value)]


class Decoder:
    def __init__(self, objects: list[dict[str, Any]], pools: Mapping[str, Any]) -> None:
        self._pools = pools
        self._objects: list[Any] = []
        self._unknown: set[str] = set()
        for entry in objects:
            self._objects.append(self._object(entry["type"], entry["fields"]))
        if self._unknown:
            left_out = ", ".join(sorted(self._unknown))
            warnings.warn(
                f"saved by a newer bifkit; this one leaves out {left_out}", BifkitWarning, stacklevel=2
            )

    def _object(self, name: str, parts: dict[str, Any]) -> Any:
        if name == "Model":
            return Model.from_dict(parts)
        if name not in _result_types():
            raise InputError(f"it holds a {name!r}, which this bifkit does not know; upgrade bifkit")
        kind = _result_types()[name]
        known = {item.name for item in fields(kind)}
        self._unknown |= {f"{name}.{key}" for key in parts.keys() - known}
        return kind(**{key: self.decode(part) for key, part in parts.items() if key in known})

    def decode(self, data: Any) -> Any:
        if isinstance(data, list):
            return tuple(map(self.decode, data))
        if not isinstance(data, dict):
            return data
        ((tag, content),) = data.items()
        match tag:
            case "object":
                return self._objects[content]
            case "array":
                name, start, shape = content
                return self._pools[name][start : start + math.prod(shape)].reshape(shape)
            case "mapping":
                return dict(self.decode(content))
            case "set":
                return frozenset(self.decode(content))
            case "float":
                return float(content)
            case "complex":
                return complex(*self.decode(content))
            case "texts":
                return np.array(self.decode(content))
            case "formula":
                return read_formula(content)
        raise ValueError(f"unknown entry {tag!r}")

"""The parts of PyDSTool that bifkit does not have. Using one raises an error that names it."""

from __future__ import annotations

from typing import Any, NoReturn

from bifkit.errors import InputError


def unsupported(name: str, what: str) -> InputError:
    return InputError(f"{name}: {what} are not supported by bifkit.pycont")


class Unsupported:
    """Stands for a class or a module, so that importing it works and using it explains."""

    def __init__(self, name: str, what: str) -> None:
        self._name, self._what = name, what

    def __call__(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise unsupported(self._name, self._what)

    def __getattr__(self, name: str) -> Unsupported:
        if name.startswith("_"):
            raise AttributeError(name)
        return Unsupported(f"{self._name}.{name}", self._what)

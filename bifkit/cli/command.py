"""What makes a function into a command: the shared options, and the steps around its work."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from typing import Any

from bifkit.cli.console import reporting


def command(*readers: Callable[..., Any]) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a function the options of each reader, whose results become its first arguments."""

    def decorate(function: Callable[..., None]) -> Callable[..., None]:
        own = _parameters(function)[len(readers) :]
        groups = [_parameters(reader) for reader in readers]

        def run(**given: Any) -> None:
            def taken(group: list[inspect.Parameter]) -> dict[str, Any]:
                return {parameter.name: given[parameter.name] for parameter in group}

            with reporting():
                read = [reader(**taken(group)) for reader, group in zip(readers, groups, strict=True)]
                function(*read, **taken(own))

        parameters = [*own, *(parameter for group in groups for parameter in group)]
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        run.__doc__ = function.__doc__
        return run

    return decorate


def _parameters(function: Callable[..., Any]) -> list[inspect.Parameter]:
    parameters = inspect.signature(function, eval_str=True).parameters.values()
    return [parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY) for parameter in parameters]

"""The text of options, such as `p=1` and `p=0:2`, as names and numbers."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

from bifkit.errors import InputError

_INFINITY = re.compile(r"[-+]?inf(inity)?", re.IGNORECASE)
# A comma starts a new assignment only where a name and "=" follow, so max(a, b) stays whole.
_NEXT_ASSIGNMENT = re.compile(r",(?=\s*[^\W\d]\w*\s*=(?!=))")


def split(option: str, texts: Sequence[str] | None, form: str) -> list[tuple[str, str]]:
    """Each NAME=VALUE of a repeated option, in which commas may also join several."""
    pairs = []
    for text in texts or ():
        for item in _NEXT_ASSIGNMENT.split(text):
            name, _, value = (part.strip() for part in item.partition("="))
            if not name or not value:
                raise InputError(f"{option} {item}: write {option} {form}")
            pairs.append((name, value))
    return pairs


def formulas(option: str, texts: Sequence[str] | None, form: str = "NAME=VALUE") -> dict[str, str]:
    """The text that each name is given, once."""
    given: dict[str, str] = {}
    for name, value in split(option, texts, form):
        if name in given:
            raise InputError(f"{option} names '{name}' twice; give it once")
        given[name] = value
    return given


def number(place: str, text: str) -> float:
    """A number, or a constant formula such as 8/3."""
    from bifkit.model.source import parameter_value

    try:
        return parameter_value(text)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def numbers(option: str, texts: Sequence[str] | None) -> dict[str, float]:
    return {name: number(f"{option} {name}", text) for name, text in formulas(option, texts).items()}


def number_lists(option: str, texts: Sequence[str] | None) -> dict[str, list[float]]:
    """Every value that a repeated option gives each name."""
    given: dict[str, list[float]] = {}
    for name, text in split(option, texts, "NAME=VALUE"):
        given.setdefault(name, []).append(number(f"{option} {name}", text))
    return given


def intervals(
    option: str, texts: Sequence[str] | None, *, unbounded: bool = False
) -> dict[str, tuple[float, float]]:
    """Each NAME=FROM:TO. Where `unbounded` allows it, an end may be `inf` or left out."""
    given = {}
    for name, text in formulas(option, texts, "NAME=FROM:TO").items():
        ends = [end.strip() for end in text.split(":")]
        if len(ends) != 2 or not (unbounded or all(ends)):
            raise InputError(f"{option} {name}={text}: give the two ends, as in {option} {name}=0:1")
        low, high = (
            float(end or absent)
            if unbounded and (not end or _INFINITY.fullmatch(end))
            else number(f"{option} {name}", end)
            for end, absent in zip(ends, (-math.inf, math.inf), strict=True)
        )
        given[name] = (low, high)
    return given

"""Build a model from the declarations of an .ode file."""

from __future__ import annotations

import re
import warnings
from pathlib import PurePath
from typing import Any

from bifkit.errors import BifkitWarning, InputError
from bifkit.model.entries import EntryError
from bifkit.model.model import Model
from bifkit.model.names import is_plain_name, unknown_name
from bifkit.model.xppaut.declarations import Declarations, Formula, read_declarations
from bifkit.model.xppaut.lines import LineError
from bifkit.model.xppaut.translation import Translator

MAX_WARNINGS = 10
_ZERO = re.compile(r"[-+]?(0++\.?0*+|\.0++)")
_CALLER_OF_LOAD = 3


def read_ode(text: str, origin: str) -> Model:
    """The model in the text of an XPPAUT file. Messages call the file `origin`."""
    found = Declarations()
    try:
        found = read_declarations(text)
        model = _build(found, PurePath(origin).stem)
    except LineError as error:
        ignored = [f"\nNote, line {line}: {text}" for line, text in found.warnings if "ignored, as" in text]
        raise InputError(f"{origin}, line {error.line}: {error.cause}{''.join(ignored[:1])}") from None
    except InputError as error:
        raise InputError(f"{origin}: {error}") from None
    first_lines: dict[str, int] = {}
    for line, message in sorted(found.warnings):
        first_lines.setdefault(message, line)
    messages = [f"{origin}, line {line}: {message}" for message, line in first_lines.items()]
    if len(messages) > MAX_WARNINGS:
        messages[MAX_WARNINGS:] = ["\n".join(messages[MAX_WARNINGS:])]
    for message in messages:
        warnings.warn(message, BifkitWarning, stacklevel=_CALLER_OF_LOAD)
    return model


def _build(found: Declarations, title: str) -> Model:
    if not found.equations:
        raise InputError("the file has no differential equation, such as x'=... or dx/dt=...")
    tables: dict[str, Any] = {"name": title}
    lines: dict[tuple[str, str], int] = {}

    def put(table: str, key: str, formula: Formula, value: Any) -> None:
        tables.setdefault(table, {})[key] = value
        lines[table, key] = formula.line

    translator = Translator(found)
    for formula in found.parameters.values():
        put("parameters", formula.name, formula, float(formula.text))
    constant = _parameters_in_disguise(found)
    for key, formula in found.equations.items():
        start = found.initial.get(key, formula._replace(text="0"))
        put("parameters" if key in constant else "initial", formula.name, start, float(start.text))
        if key not in constant:
            put("equations", formula.name, formula, translator.translate(formula))
    order = {key: index for index, key in enumerate(found.definitions)}
    for key, formula in found.definitions.items():
        signature = f"{formula.name}({', '.join(formula.arguments)})" if formula.arguments else formula.name
        put("definitions", signature, formula, translator.translate(formula))
        _warn_of_use_before_definition(found, key, translator.names_used, order)
    for formula in found.outputs.values():
        put("outputs", _output_name(formula.name, found, tables), formula, translator.translate(formula))
    for key, formula in found.initial.items():
        if key not in found.equations:
            states = [state.name for state in found.equations.values()]
            raise LineError(formula.line, str(unknown_name(formula.name, states, "state")))
    try:
        model = Model.from_dict(tables)
    except EntryError as error:
        raise LineError(lines[error.table, error.key], error.cause) from None
    _warn_of_options(found, model)
    return model


def _parameters_in_disguise(found: Declarations) -> set[str]:
    """The states with x'=0, which would otherwise make every equilibrium one of a family."""
    constant = {key: formula for key, formula in found.equations.items() if _ZERO.fullmatch(formula.text)}
    if len(constant) == len(found.equations):
        return set()
    for formula in constant.values():
        found.warnings.append((formula.line, f"{formula.name}'=0, so {formula.name} is read as a parameter"))
    return set(constant)


def _warn_of_use_before_definition(
    found: Declarations, key: str, used: set[str], order: dict[str, int]
) -> None:
    formula = found.definitions[key]
    for other in sorted(used & order.keys()) if not formula.arguments else ():
        if order[other] > order[key] and other not in found.derived:
            later = found.definitions[other]
            message = (
                f"{later.name} is defined later, on line {later.line}: XPPAUT would use its previous value"
            )
            found.warnings.append((formula.line, f"{message}, and bifkit uses the current one"))


def _output_name(name: str, found: Declarations, tables: dict[str, Any]) -> str:
    """XPPAUT takes any text as the name of an aux quantity, such as K.E."""
    plain = "".join(letter if is_plain_name("_" + letter) else "_" for letter in name).strip("_")
    plain = plain if is_plain_name(plain) else f"aux_{plain}"
    while plain.lower() in found.equations or plain in tables.get("outputs", ()):
        plain += "_aux"
    return plain


def _warn_of_options(found: Declarations, model: Model) -> None:
    """Options are XPPAUT's settings for plots and solvers. Only these two change what a run gives."""
    if found.start_time and model.time is not None:
        message = f"time starts at 0 in bifkit, so t is read as t + {found.start_time:g}"
        found.warnings.append((found.options["t0"].line, message))
    if fold := found.options.get("fold"):
        found.warnings.append((fold.line, "fold is ignored: angles are not wrapped"))

"""A bifkit model from the `varspecs`, `fnspecs` and `pars` of a PyDSTool generator."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

from bifkit.errors import InputError
from bifkit.model import Model, parse_formula
from bifkit.model.limits import MAX_STATES
from bifkit.pycont.unsupported import unsupported

_REFUSED = {
    "events": "events",
    "inputs": "external inputs",
    "vfcodeinsert_start": "insertions of code",
    "vfcodeinsert_end": "insertions of code",
}
_DERIVATIVES = ("Jacobian", "Jacobian_pars")  # bifkit derives its own
_CAPITALISED = ("Exp", "Log", "Log10", "Sqrt", "Sin", "Cos", "Tan", "Sinh", "Cosh", "Tanh", "Atan", "Sign")
# PyDSTool's own spellings. Its heav is 0 at 0.
_BUILT_IN = {f"{name}(x)": f"{name.lower()}(x)" for name in _CAPITALISED} | {
    "heav(x)": "heaviside(x, 0)",
    "power(x, y)": "x^y",
    "Pow(x, y)": "x^y",
    "Pi": "pi",
    "e": "exp(1)",
}
_MACRO = re.compile(r"\b(for|sum)\(\s*(\w+)\s*,\s*(-?\d+)\s*,\s*(-?\d+)\s*,")


def build_model(spec: Mapping[str, Any]) -> Model:
    """The states are in alphabetical order, as PyDSTool keeps them."""
    for key, what in _REFUSED.items():
        if spec.get(key):
            raise unsupported(key, what)
    if not spec.get("varspecs"):
        raise InputError("the generator needs varspecs, such as {'x': 'r - x*x'}")
    functions = {
        name: value for name, value in (spec.get("fnspecs") or {}).items() if name not in _DERIVATIVES
    }
    if "massMatrix" in functions:
        raise unsupported("massMatrix", "algebraic equations")
    formulas: dict[str, str] = {}
    for name, formula in spec["varspecs"].items():
        formulas |= _members(str(name), _text(formula))
    definitions = {
        f"{name}({', '.join(map(str, arguments))})" if arguments else name: _text(formula)
        for name, (arguments, formula) in functions.items()
    }
    parameters = {str(name): value for name, value in (spec.get("pars") or {}).items()}
    words = set(re.findall(r"\w+", " ".join([*formulas.values(), *definitions.values()])))
    words -= {*formulas, *functions, *parameters}
    definitions |= {key: formula for key, formula in _BUILT_IN.items() if key.partition("(")[0] in words}
    outputs = set(as_list(spec.get("auxvars")))
    if spec.get("vars"):
        outputs = formulas.keys() - set(as_list(spec["vars"]))
    return Model(
        {name: formulas[name] for name in sorted(formulas) if name not in outputs},
        parameters,
        definitions=definitions,
        outputs={name: formula for name, formula in formulas.items() if name in outputs},
        name=str(spec.get("name", "")),
    )


def as_list(value: Any) -> list[Any]:
    """PyDSTool takes one name wherever it takes a list of them."""
    return [] if value is None else [value] if isinstance(value, str) else list(value)


def _text(formula: Any) -> str:
    text = re.sub(r"\(\s*\)", "", str(formula))  # a function of no arguments is a definition
    text = re.sub(r"\b(min|max)_?\(\s*\[([^\[\]]*)\]\s*\)", r"\1(\2)", text)
    while (macro := next((m for m in _MACRO.finditer(text) if m[1] == "sum"), None)) is not None:
        body, rest = _split_at_closing(text[macro.end() :])
        terms = [f"({_at_index(body, macro[2], index)})" for index in _indices(macro)]
        text = f"{text[: macro.start()]}({' + '.join(terms) or 0}){rest}"
    return text.strip()


def _members(name: str, text: str) -> dict[str, str]:
    """'z[i]': 'for(i, 1, 3, ...)' stands for z1, z2 and z3."""
    macro = _MACRO.match(text)
    if macro is None:
        return {name: text}
    body, _ = _split_at_closing(text[macro.end() :])
    return {_at_index(name, macro[2], i): _at_index(body, macro[2], i) for i in _indices(macro)}


def _indices(macro: re.Match[str]) -> range:
    indices = range(int(macro[3]), int(macro[4]) + 1)
    if len(indices) > MAX_STATES:
        raise InputError(f"{macro[0]} ...) has more terms than the limit of {MAX_STATES:,}")
    return indices


def _split_at_closing(text: str) -> tuple[str, str]:
    depth = 1
    for column, character in enumerate(text):
        depth += (character == "(") - (character == ")")
        if not depth:
            return text[:column], text[column + 1 :]
    raise InputError("the bracket of a for or sum macro is never closed")


def _at_index(text: str, letter: str, index: int) -> str:
    def value(match: re.Match[str]) -> str:
        inside = re.sub(rf"\b{letter}\b", f"({index})", match[1])
        return f"[{inside}]" if re.search(r"[^\W\d]", inside) else str(parse_formula(inside))

    return re.sub(r"\[([^\[\]]*)\]", value, text)

"""Removable singularities, such as v/(1 - exp(-v)) at v = 0."""

from __future__ import annotations

import sympy
from sympy import Expr


class SeriesPatch(sympy.Function):
    """SeriesPatch(w, radius, far, c0, c1, ...) is the sum of c_k w^k where |w| < radius, else `far`."""


def regularise(expr: Expr) -> Expr:
    return expr

"""Models: their formulas, and the files that hold them."""

from bifkit.model.builtins import dx
from bifkit.model.formulas import parse_formula
from bifkit.model.loading import bundled_systems, load
from bifkit.model.model import Model
from bifkit.model.space import Samples, Space

__all__ = ["Model", "Samples", "Space", "bundled_systems", "dx", "load", "parse_formula"]

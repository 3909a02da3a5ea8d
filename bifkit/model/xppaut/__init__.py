"""Read XPPAUT's .ode files."""

from bifkit.model.xppaut.reader import read_ode

__all__ = ["read_ode"]

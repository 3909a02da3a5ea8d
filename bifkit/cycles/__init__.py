"""Limit cycles: collocation, Floquet multipliers, special points and families."""

"""A model as a compiled vector field."""

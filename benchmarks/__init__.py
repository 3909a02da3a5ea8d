"""Measurements of speed and trust. Run them from the root of the checkout with `python -m`."""

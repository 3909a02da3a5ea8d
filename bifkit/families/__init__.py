"""Continuous families of equilibria: recognition, tracing, cause and breakdown."""

"""Diagrams and regime maps: automatic exploration, and the graph of what it finds."""

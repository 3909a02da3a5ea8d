"""What bifkit raises and warns with."""

from __future__ import annotations


class BifkitError(Exception):
    """The base of every error that bifkit raises on purpose."""


class InputError(BifkitError, ValueError):
    """A model, file or argument cannot be used. The message names the place and the cause."""


class ComputationError(BifkitError, RuntimeError):
    """A computation failed before it had anything to return. The message says what to try."""


class BifkitWarning(UserWarning):
    """A result was computed, and something about it deserves a look."""

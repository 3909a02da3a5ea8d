"""The kinds of file that a result can be written to, known by their extensions."""

from __future__ import annotations

import os
from importlib.util import find_spec
from pathlib import Path

from bifkit.errors import InputError

ARCHIVE = ".bifkit"
FIGURES = (".png", ".svg", ".pdf", ".eps")
EXTENSIONS = (*FIGURES, ".html", ".csv", ".json", ".graphml", ARCHIVE)


def check_destination(path: str | os.PathLike[str]) -> str:
    """The extension of `path`, in lower case. Raises InputError if no result could be written there."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the path of a file, and got {type(path).__name__}")
    target = Path(os.path.expanduser(path))
    extension = target.suffix.lower()
    if os.path.isdir(target):
        raise InputError(f"{path}: this is a folder; give the name of a file in it")
    if extension not in EXTENSIONS:
        raise InputError(f"{path}: the extension says what to write; choose from {' '.join(EXTENSIONS)}")
    if not os.path.isdir(target.parent):
        raise InputError(f"{path}: the folder {target.parent} does not exist")
    if not os.access(target.parent, os.W_OK) or (os.path.exists(target) and not os.access(target, os.W_OK)):
        raise InputError(f"{path}: no permission to write there")
    if extension == ".html" and find_spec("plotly") is None:
        raise InputError(f"{path}: a page needs Plotly; install it with: pip install plotly")
    return extension

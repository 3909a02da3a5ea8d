"""One page that works offline: the result as data, the script that draws it, and Plotly."""

from __future__ import annotations

import html
import json
from collections.abc import Sequence
from importlib import resources
from string import Template
from typing import Any

from plotly.offline import get_plotlyjs

from bifkit.storage.scene import scene_of


def explorer_page(result: Any, names: Sequence[str]) -> str:
    scene = scene_of(result, names)
    files = resources.files("bifkit.storage")
    return Template((files / "explorer.html").read_text(encoding="utf-8")).substitute(
        title=html.escape(scene["title"]),
        # With no "<" in the data, no text in it can end its element.
        scene=json.dumps(scene, allow_nan=False, separators=(",", ":")).replace("<", r"\u003c"),
        plotly=get_plotlyjs(),
        script=(files / "explorer.js").read_text(encoding="utf-8"),
    )

"""Pictures of results. Matplotlib loads when the first one is drawn."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from bifkit.results.result import Result


def plot(result: Result, *names: str, ax: Axes | None = None, **options: Any) -> Axes:
    """Draw the named quantities of a result on `ax`, or on a new figure, and return the Axes.

    Every picture takes `title`, `xlabel`, `ylabel`, `xlim`, `ylim`, `xscale`, `yscale` and `legend`.
    """
    from bifkit.plotting.dispatch import compose

    return compose(result, names, ax, options)

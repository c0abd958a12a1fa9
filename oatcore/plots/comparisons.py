"""The two models side by side: curves by region, profiles, and marks on images."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter
from numpy.typing import ArrayLike

from oatcore.plots.style import figure, line_style

__all__ = ["curves_by_region", "mark_squares", "profiles"]


def curves_by_region(
    curves: Mapping[str, tuple[ArrayLike, ArrayLike]],
    titles: Sequence[str],
    *,
    xlabel: str,
    ylabel: str,
    marker: str | None = None,
) -> Figure:
    """The models' curves, with a panel on logarithmic axes for each region.

    Parameters
    ----------
    curves : mapping of str to (array_like, array_like)
        Each model's x and y, of shape (points, regions). An x that all regions share may be (points, 1).
    titles : sequence of str
        One for each region.
    xlabel, ylabel : str
        Shared by the panels.
    marker : str, optional
        Matplotlib's marker for the points. By default there is none.

    Returns
    -------
    matplotlib.figure.Figure
        With up to three panels in a row.
    """
    columns = min(3, len(titles))
    made, panels = figure(-(-len(titles) // columns), columns, squeeze=False)
    for region, (axes, title) in enumerate(zip(panels.flat, titles, strict=False)):
        for model, curve in curves.items():
            x, y = np.broadcast_arrays(*curve)
            axes.loglog(x[:, region], y[:, region], marker=marker, **line_style(model))
        axes.set_title(title[0].upper() + title[1:])
        _label_sparsely(axes)
    for axes in panels.flat[len(titles) :]:
        axes.set_visible(False)
    made.supxlabel(xlabel, fontsize="medium")
    made.supylabel(ylabel, fontsize="medium")
    panels[0, 0].legend()
    return made


def profiles(axes: Axes, coordinates: ArrayLike, lines: Mapping[str, ArrayLike], **labels: str) -> None:
    """Plot the truth and the models along a line.

    Parameters
    ----------
    axes : matplotlib.axes.Axes
        Where to draw.
    coordinates : array_like, shape (n,)
        In metres.
    lines : mapping of str to array_like, shape (n,)
        The values of any of ``"truth"``, ``"kb"`` and ``"trilinear"``.
    **labels : str
        Passed to ``axes.set``, such as ``xlabel``.
    """
    for model, values in lines.items():
        axes.plot(1e3 * np.asarray(coordinates), values, **line_style(model))
    axes.set(**{"ylabel": "Initial pressure (a.u.)", **labels})


def mark_squares(axes: Axes, centres: Mapping[str, ArrayLike], side: float, colour: str = "#F0E442") -> None:
    """Outline and name squares on an image.

    Parameters
    ----------
    axes : matplotlib.axes.Axes
        That hold the image, in millimetres.
    centres : mapping of str to array_like
        Each square's name, and its centre in metres, of which the first two coordinates are used.
    side : float
        In metres.
    colour : str, default "#F0E442"
        Of the outlines and names.
    """
    for name, centre in centres.items():
        x, y = 1e3 * np.asarray(centre)[:2]
        half = 1e3 * side / 2
        axes.add_patch(
            Rectangle((x - half, y - half), 2 * half, 2 * half, fill=False, color=colour, linewidth=1)
        )
        axes.annotate(
            name, (x + half, y), (2, 0), textcoords="offset points", va="center", color=colour, fontsize=8
        )


def _label_sparsely(axes: Axes) -> None:
    """Within a decade or two, Matplotlib labels either no tick or so many that they collide."""
    for axis in (axes.xaxis, axes.yaxis):
        low, high = axis.get_view_interval()
        if high / low < 30:
            axis.set_minor_formatter(NullFormatter())
            steps = (1, 3) if high / low > 8 else (1, 2, 5) if high / low > 4 else None
            axis.set_major_locator(LogLocator(subs=steps) if steps else MaxNLocator(3))
            axis.set_major_formatter(lambda value, _: f"{value:.3g}")

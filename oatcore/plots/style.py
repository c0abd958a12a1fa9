"""One look for every figure, and one colour for each model."""

from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from oatcore._support import checks

__all__ = ["COLOURS", "LABELS", "PALETTE", "figure", "line_style", "use_style"]

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = {"kb": "#0072B2", "trilinear": "#D55E00", "truth": "#222222"}
# For whatever is not a model.
PALETTE = ("#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#6B6B6B", "#5D3A9B")
LABELS = {"kb": "Blobs", "trilinear": "Trilinear", "truth": "Truth"}

_DASHES = {"kb": "-", "trilinear": "--", "truth": "-"}
# In inches: what fills a page of the book.
_WIDTH = 8.0

_STYLE: dict[Any, Any] = {
    "axes.axisbelow": True,
    "axes.formatter.limits": (-3, 5),
    "axes.formatter.use_mathtext": True,
    "axes.grid": True,
    "axes.prop_cycle": cycler(color=PALETTE),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 10,
    "figure.constrained_layout.use": True,
    "figure.constrained_layout.wspace": 0.05,
    "figure.dpi": 90,
    # Opaque, so that the labels can be read on a dark page too.
    "figure.facecolor": "white",
    "figure.figsize": (_WIDTH, 3.2),
    "font.size": 10,
    "grid.color": "#E8E8E8",
    "image.cmap": "gray",
    "legend.edgecolor": "none",
    "legend.fontsize": 9,
    "lines.linewidth": 1.6,
    "lines.markersize": 4,
    "xtick.labelsize": 9,
    "ytick.labelsize": 9,
}


def use_style() -> None:
    """Make the book's look Matplotlib's default."""
    mpl.rcParams.update(_STYLE)


def line_style(model: str) -> dict[str, Any]:
    """A model's colour, dashes and label.

    Parameters
    ----------
    model : {"kb", "trilinear", "truth"}
        Whose line it is.

    Returns
    -------
    dict
        Keywords for Matplotlib's ``plot``.

    Raises
    ------
    InputError
        If the model is unknown.
    """
    checks.one_of("the model", model, COLOURS)
    width = 1.0 if model == "truth" else 1.6
    return {"color": COLOURS[model], "label": LABELS[model], "linestyle": _DASHES[model], "linewidth": width}


def figure(
    rows: int = 1, columns: int = 1, *, height: float | None = None, width: float = _WIDTH, **options: Any
) -> tuple[Figure, Any]:
    """A figure and its axes, like ``pyplot.subplots``, but shown only where it is a cell's last value.

    Parameters
    ----------
    rows, columns : int, default 1
        Of panels.
    height : float, optional
        In inches, by default 2.5 for each row and 0.6 more.
    width : float, default 8
        In inches. The default fills a page of the book.
    **options : dict
        Passed to ``Figure.subplots``.

    Returns
    -------
    figure : matplotlib.figure.Figure
        With a constrained layout.
    axes : matplotlib.axes.Axes or ndarray
        The panel, or an array of them.
    """
    made = Figure(figsize=(width, height or 0.6 + 2.5 * rows), layout="constrained")
    return made, made.subplots(rows, columns, **options)

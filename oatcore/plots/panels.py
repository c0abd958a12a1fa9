"""Planes of images, side by side."""

import math
from collections.abc import Iterable, Mapping
from string import ascii_lowercase
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from numpy.typing import ArrayLike, NDArray

from oatcore.errors import InputError
from oatcore.plots.style import _WIDTH, LABELS

__all__ = ["image_panels", "letter_panels", "show_image"]


def show_image(
    axes: Axes,
    image: ArrayLike,
    horizontal: ArrayLike,
    vertical: ArrayLike,
    *,
    window: tuple[float, float] | None = None,
    names: str = "xy",
    **options: Any,
) -> AxesImage:
    """Draw one plane of an image.

    Parameters
    ----------
    axes : matplotlib.axes.Axes
        Where to draw.
    image : array_like, shape (len(horizontal), len(vertical))
        Axes of length 1 are dropped, so a plane from `sample` can be passed as it is.
    horizontal, vertical : array_like, shape (n,)
        Evenly spaced coordinates, in metres.
    window : tuple of 2 float, optional
        The values at the ends of the colour map, by default the image's range.
    names : str, default "xy"
        The letters of the two axes.
    **options : dict
        Passed to ``imshow``.

    Returns
    -------
    matplotlib.image.AxesImage
        For a colour bar.

    Raises
    ------
    InputError
        If the image does not match the coordinates.
    """
    plane = np.squeeze(image)
    if plane.shape != (np.size(horizontal), np.size(vertical)):
        raise InputError(
            f"an image of shape {np.shape(image)} is not a plane of "
            f"{np.size(horizontal)} by {np.size(vertical)} coordinates"
        )
    low, high = (None, None) if window is None else window
    extent = (*_edges(horizontal), *_edges(vertical))
    axes.set(xlabel=f"{names[0]} (mm)", ylabel=f"{names[1]} (mm)")
    axes.grid(False)
    axes.ticklabel_format(useMathText=False)  # millimetres need no exponent, and maths is slow to typeset
    options.setdefault("cmap", "gray")
    return axes.imshow(plane.T, origin="lower", extent=extent, vmin=low, vmax=high, **options)


def image_panels(
    images: Mapping[str, ArrayLike],
    horizontal: ArrayLike,
    vertical: ArrayLike,
    *,
    window: tuple[float, float] | None = None,
    names: str = "xy",
    label: str = "Initial pressure (a.u.)",
    columns: int | None = None,
    **options: Any,
) -> Figure:
    """A row or grid of planes, with one window and one colour bar.

    Parameters
    ----------
    images : mapping of str to array_like
        Titles and planes, as for `show_image`. A model's name stands for its label.
    horizontal, vertical : array_like, shape (n,)
        Evenly spaced coordinates, in metres.
    window : tuple of 2 float, optional
        The values at the ends of the colour map, by default the range of all the images.
    names : str, default "xy"
        The letters of the two axes.
    label : str, default "Initial pressure (a.u.)"
        Of the colour bar.
    columns : int, optional
        The most panels in a row, by default 4.
    **options : dict
        Passed to ``imshow``.

    Returns
    -------
    matplotlib.figure.Figure
        Its ``axes`` are the panels in their order, and then the colour bar.

    Raises
    ------
    InputError
        If there is no image, or one does not match the coordinates.
    """
    if not images:
        raise InputError("there are no images to show")
    if window is None:
        planes = [np.asarray(image) for image in images.values()]
        window = min(np.nanmin(plane) for plane in planes), max(np.nanmax(plane) for plane in planes)
    columns = min(columns or 4, len(images))
    rows = math.ceil(len(images) / columns)
    aspect = abs(np.diff(_edges(vertical)).item() / np.diff(_edges(horizontal)).item())
    side = min((_WIDTH - 1.5) / columns, 3.2, 4.2 / aspect)
    size = columns * side + 1.5, rows * (side * aspect + 0.25) + 0.5
    figure = Figure(figsize=size, layout="compressed")
    for index, (title, image) in enumerate(images.items()):
        axes = figure.add_subplot(rows, columns, index + 1)
        shown = show_image(axes, image, horizontal, vertical, window=window, names=names, **options)
        axes.set_title(LABELS.get(title, title))
        if index % columns:
            axes.set(ylabel="", yticklabels=[])
        if index + columns < len(images):
            axes.set(xlabel="", xticklabels=[])
    figure.colorbar(shown, ax=figure.axes, label=label, aspect=max(10, 8 * rows * side * aspect), pad=0.02)
    return figure


def letter_panels(panels: Iterable[Axes]) -> None:
    """Put (a), (b) and so on before the panels' titles.

    Parameters
    ----------
    panels : iterable of matplotlib.axes.Axes
        In the order of their letters.
    """
    for letter, axes in zip(ascii_lowercase, panels, strict=False):
        axes.set_title(f"({letter}) {axes.get_title()}".strip())


def _edges(coordinates: ArrayLike) -> tuple[float, float]:
    """The outer edges of the first and last pixel, in millimetres."""
    centres: NDArray[np.float64] = 1e3 * np.ravel(coordinates).astype(np.float64)
    half = (centres[-1] - centres[0]) / max(len(centres) - 1, 1) / 2
    return centres[0] - half, centres[-1] + half

"""Pictures of reconstructed volumes."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from oatcore.io import Volume
from oatcore.plots.panels import image_panels, show_image
from oatcore.plots.style import _WIDTH, LABELS

if TYPE_CHECKING:
    from oatcore.studies.mouse import MouseResult

__all__ = ["plot_mouse", "plot_volume"]


def plot_volume(volume: Volume, *, window: tuple[float, float] | None = None) -> Figure:
    """Three slices through the largest value, over three maximum projections; or a single plane as it is.

    Parameters
    ----------
    volume : Volume
        On evenly spaced axes.
    window : tuple of 2 float, optional
        The values at the ends of the colour map, by default the image's range.

    Returns
    -------
    matplotlib.figure.Figure
        With a colour bar in the signals' unit, or marked as relative for one layer.
    """
    image, axes = volume.image, {"x": volume.x, "y": volume.y, "z": volume.z}
    low, high = window or (float(image.min()), float(image.max()))
    window = (low, high) if high > low else (low - 1, low + 1)
    long = [name for name, axis in axes.items() if len(axis) > 1]
    if len(long) < 3:
        return _plot_flat(volume, long, window)
    figure = Figure(figsize=(_WIDTH, 5.0), layout="compressed")
    peak = np.unravel_index(np.argmax(image), image.shape)
    for (top, bottom), across in zip(figure.subplots(2, 3).T, (2, 1, 0), strict=True):
        name = "xyz"[across]
        names = "xyz".replace(name, "")
        for panel, plane, title in (
            (top, image.take(peak[across], across), f"Slice at {_at(name, axes[name][peak[across]])}"),
            (bottom, image.max(across), f"Maximum along {name}"),
        ):
            shown = show_image(panel, plane, axes[names[0]], axes[names[1]], window=window, names=names)
            panel.set_title(title, fontsize=10)
    figure.colorbar(shown, ax=figure.axes, label=_label(volume), aspect=30, pad=0.02)
    return figure


def plot_mouse(mouse: "MouseResult") -> Figure:
    """Both models' images of the measured mouse, each scaled to its own brightest thousandth.

    Parameters
    ----------
    mouse : MouseResult
        From ``oatcore.studies.mouse.reconstruct_mouse``.

    Returns
    -------
    matplotlib.figure.Figure
        With a panel for each model.
    """
    images = {
        f"{LABELS[model]}{', stored' if mouse.stored else ''}": image / np.percentile(image, 99.9)
        for model, image in mouse.images.items()
    }
    return image_panels(images, mouse.x, mouse.y, window=(-0.2, 1.0), label="Initial pressure (relative)")


def _plot_flat(volume: Volume, long: list[str], window: tuple[float, float]) -> Figure:
    figure = Figure(figsize=(5.6, 4.4), layout="compressed")
    panel = figure.subplots()
    panel.set_title(", ".join(_at(name, getattr(volume, name)[0]) for name in "xyz" if name not in long))
    if len(long) == 2:
        first, second = (getattr(volume, name) for name in long)
        shown = show_image(panel, volume.image, first, second, window=window, names="".join(long))
        figure.colorbar(shown, label=_label(volume))
    else:
        name = long[0] if long else "x"
        panel.plot(getattr(volume, name) * 1e3, volume.image.ravel(), marker=".")
        panel.set(xlabel=f"{name} (mm)", ylabel=_label(volume))
    return figure


def _label(volume: Volume) -> str:
    """One layer's values depend on its spacing. A plane that does not record otherwise is taken as one."""
    amplitude = volume.settings.get("amplitude", "relative" if 1 in volume.image.shape else "")
    return f"Initial pressure ({'relative' if amplitude == 'relative' else 'unit of the signals'})"


def _at(name: str, coordinate: float) -> str:
    return f"{name} = {round(coordinate * 1e3, 4) + 0.0:.4g} mm"

"""A picture of haemoglobin and its oxygenation."""

from functools import partial

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from oatcore.errors import InputError
from oatcore.io import Volume
from oatcore.plots.panels import show_image
from oatcore.plots.style import _WIDTH
from oatcore.unmixing import Unmixed

__all__ = ["plot_unmixed"]


def plot_unmixed(unmixed: Unmixed, volume: Volume) -> Figure:
    """HbO2, Hb and sO2. Of a volume, each line of sight shows its voxel with the most haemoglobin.

    Parameters
    ----------
    unmixed : Unmixed
        Of one frame.
    volume : Volume
        Any of the images that were unmixed, for its axes.

    Returns
    -------
    matplotlib.figure.Figure
        Looking along the axis with the fewest voxels. Masked voxels are black.

    Raises
    ------
    InputError
        If the two differ in shape, or the image is a line.
    """
    shape = volume.image.shape
    if unmixed.so2.shape != shape or sorted(shape)[1] == 1:
        raise InputError(f"a picture needs one plane or volume of shape {shape}, not {unmixed.so2.shape}")
    across = 2 - int(np.argmin(shape[::-1]))
    names, total = "xyz".replace("xyz"[across], ""), unmixed.hbo2 + unmixed.hb
    seen, judged = total.argmax(across, keepdims=True), total[~np.isnan(unmixed.so2)]
    # A few bright voxels would leave the rest dark.
    scale = np.quantile(judged, 0.9) if len(judged) else np.abs(total).max() or 1
    figure = Figure(figsize=(_WIDTH, 3.3), layout="compressed")
    maps = {"HbO$_2$": unmixed.hbo2 / scale, "Hb": unmixed.hb / scale, "sO$_2$": unmixed.so2}
    colours = "gray", "gray", colormaps["coolwarm"].with_extremes(bad="black")
    panels, shown = figure.subplots(1, 3, sharey=True), []
    for panel, (title, image), cmap in zip(panels, maps.items(), colours, strict=True):
        plane, axes = np.take_along_axis(image, seen, across), (getattr(volume, name) for name in names)
        shown.append(
            show_image(panel, plane, *axes, window=(0, 1), names=names, cmap=cmap, interpolation="nearest")
        )
        panel.set_title(title)
        panel.label_outer()
    bar = partial(figure.colorbar, location="bottom", ticks=[0, 0.5, 1], format="%g")
    bar(shown[0], ax=panels[:2], label="Amount (relative)", aspect=42)
    bar(shown[2], ax=panels[2], label="Fluence not corrected", aspect=20)
    return figure

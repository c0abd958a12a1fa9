"""Still drawings of a scanner and what it looks at."""

import numpy as np
from matplotlib.figure import Figure
from mpl_toolkits.mplot3d import Axes3D
from numpy.typing import NDArray

from oatcore.phantom import Phantom
from oatcore.plots.style import PALETTE
from oatcore.scanner import Scanner

__all__ = ["draw_scanner"]


def draw_scanner(
    figure: Figure, place: int, scanner: Scanner, phantom: Phantom, highlight: slice | None = None
) -> Axes3D:
    """Add 3D axes that show the detectors and a phantom's spheres to scale.

    Parameters
    ----------
    figure : matplotlib.figure.Figure
        Where to draw.
    place : int
        A subplot's place, such as 121.
    scanner : Scanner
        Each detector is a dot.
    phantom : Phantom
        Its spheres are drawn without their blur, and its tubes as lines.
    highlight : slice, optional
        Detectors to draw larger and in another colour, by default none.

    Returns
    -------
    mpl_toolkits.mplot3d.Axes3D
        In millimetres.
    """
    axes = figure.add_subplot(place, projection="3d", computed_zorder=False)
    positions = 1e3 * scanner.positions
    axes.scatter(*positions.T, s=0.6, color=PALETTE[3], linewidths=0, depthshade=False)
    for sphere in phantom.spheres:
        axes.plot_surface(*(1e3 * _surface(sphere.centre, sphere.radius)), color=PALETTE[2], linewidth=0)
    for tube in phantom.tubes:
        axes.plot(*(1e3 * np.transpose([tube.start, tube.end])), color=PALETTE[2])
    if highlight:
        axes.scatter(*positions[highlight].T, s=6, color=PALETTE[5], linewidths=0, depthshade=False)
    ticks = (-50, 0, 50)
    axes.set(xlabel="x (mm)", ylabel="y (mm)", zlabel="z (mm)", xticks=ticks, yticks=ticks, zticks=ticks)
    axes.set_box_aspect(np.ptp(positions, axis=0), zoom=0.85)
    axes.view_init(elev=14, azim=-60)
    return axes


def _surface(centre: tuple[float, float, float], radius: float) -> NDArray[np.float64]:
    polar, azimuth = np.meshgrid(np.linspace(0, np.pi, 12), np.linspace(0, 2 * np.pi, 20))
    directions = [np.sin(polar) * np.cos(azimuth), np.sin(polar) * np.sin(azimuth), np.cos(polar)]
    return np.array(centre)[:, None, None] + radius * np.array(directions)

"""Where the paper's random phantom is scored: the plane z = 0, and five cubes that follow its spheres."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from oatcore._support import checks
from oatcore.basis import FWHM_PER_SIGMA
from oatcore.errors import InputError
from oatcore.phantom import Phantom
from oatcore.sampling import mesh

__all__ = ["ANCHORS", "REGIONS", "ROI_SIDE", "checked_anchors", "cube_points", "plane_points", "roi_centres"]

REGIONS = {
    "plane": "plane z = 0",
    "small": "small, sharp structure",
    "edge": "sharp edge",
    "blurred": "blurred edge",
    "slow": "slowly varying",
    "uniform": "uniform",
}
ROI_SIDE = 0.56e-3

# The x and y of each cube's centre in the mean phantom. The paper shows them only in a figure.
ANCHORS = (1.2e-3, 0.4e-3, -0.57e-3, 2.93e-3, 1.0e-3, -2.1e-3, 1.55e-3, -2.69e-3, -0.9e-3, 1.6e-3)
_BLURRED = (2, 3, 4, 5)
# A cube follows whichever of its spheres has the nearest surface.
_SPHERES_FOLLOWED = {"small": (8,), "edge": (0,), "blurred": _BLURRED, "slow": (1,), "uniform": (1,)}
_BACKGROUND = (0, 1)
_DIRECTIONS = 2000


def checked_anchors(anchors: ArrayLike) -> tuple[float, ...]:
    """The places of the five cubes, checked.

    Parameters
    ----------
    anchors : array_like, shape (10,) or (5, 2)
        The x and y of each cube's centre, in metres.

    Returns
    -------
    tuple of 10 float
        The same, flat.

    Raises
    ------
    InputError
        If they are not ten numbers within 5 mm of the origin.
    """
    values = checks.frozen_array("rois", anchors).ravel()
    if len(values) != len(ANCHORS) or np.abs(values).max() > 5e-3:
        raise InputError(
            f"rois must list x and y in metres for five cubes inside the volume, not {anchors!r}"
        )
    return tuple(values.tolist())


def roi_centres(phantom: Phantom, anchors: tuple[float, ...] = ANCHORS) -> dict[str, NDArray[np.float64]]:
    """The cubes' centres in a realisation of the paper's phantom.

    Each keeps its direction from its sphere's centre and its depth below the surface. If that lets another
    sphere into one of the last three, the cube slides round its sphere as little as it must.

    Parameters
    ----------
    phantom : Phantom
        From ``Phantom.paper``.
    anchors : tuple of 10 float, default ``ANCHORS``
        Each cube's x and y in the mean phantom, in metres.

    Returns
    -------
    dict
        Each cube's centre, shape (3,), in metres.

    Raises
    ------
    InputError
        If the phantom leaves no room for a cube.
    """
    places = zip(_SPHERES_FOLLOWED, np.reshape(anchors, (-1, 2)), strict=True)
    return {cube: _centre(phantom, cube, anchor) for cube, anchor in places}


def _centre(
    phantom: Phantom, cube: str, anchor: NDArray, *, follow_radius: bool = True
) -> NDArray[np.float64]:
    mean, place = Phantom.paper(0).spheres, np.append(anchor, 0)
    index = min(_SPHERES_FOLLOWED[cube], key=lambda i: abs(math.dist(place, mean[i].centre) - mean[i].radius))
    sphere, offset = phantom.spheres[index], place - mean[index].centre
    if cube in ("small", "edge"):
        return sphere.centre + offset
    length = np.linalg.norm(offset) or 1e-30
    radius = length + follow_radius * (sphere.radius - mean[index].radius)
    return _nearest_clear(phantom, index, offset / length, radius)


def cube_points(centre: NDArray[np.float64], display_axis: NDArray[np.float64]) -> NDArray[np.float64]:
    """The display grid's points in a cube.

    Parameters
    ----------
    centre : ndarray, shape (3,)
        In metres.
    display_axis : ndarray, shape (points,)
        The display grid's coordinates along one axis, in metres.

    Returns
    -------
    ndarray, shape (x, y, z, 3)
        In metres.
    """
    count = round(ROI_SIDE / (display_axis[1] - display_axis[0]))
    return mesh(*(np.sort(display_axis[np.argsort(np.abs(display_axis - at))[:count]]) for at in centre))


def plane_points(display_axis: NDArray[np.float64]) -> NDArray[np.float64]:
    """The display grid's points in the plane z = 0.

    Parameters
    ----------
    display_axis : ndarray, shape (points,)
        The display grid's coordinates along one axis, in metres.

    Returns
    -------
    ndarray, shape (x, y, 3)
        In metres.
    """
    return mesh(display_axis, display_axis, 0.0)[:, :, 0]


def _nearest_clear(phantom: Phantom, index: int, direction: NDArray, radius: float) -> NDArray[np.float64]:
    heights = 1 - (2 * np.arange(_DIRECTIONS) + 1) / _DIRECTIONS
    turns, rings = np.arange(_DIRECTIONS) * np.pi * (3 - np.sqrt(5)), np.sqrt(1 - heights**2)
    spiral = np.column_stack([rings * np.cos(turns), rings * np.sin(turns), heights])
    directions = np.vstack([direction, spiral[np.argsort(-spiral @ direction)]])
    # A large sphere 1 leaves no room inside sphere 0's sharp edge, and then the cube sinks a little too.
    for depth in np.linspace(0, ROI_SIDE, 15):
        centres = phantom.spheres[index].centre + (radius - depth) * directions
        clear = _is_clear(phantom, centres, but=(index,))
        if clear.any():
            return centres[clear.argmax()]
    raise InputError(f"this phantom leaves no clear region about sphere {index}; try another seed")


def _is_clear(phantom: Phantom, centres: NDArray, but: tuple[int, ...]) -> NDArray[np.bool_]:
    """Whether each centre's cube lies inside the background's spheres and outside the rest, ``but`` some."""
    clear = np.ones(len(centres), dtype=bool)
    for index, sphere in enumerate(phantom.spheres):
        offsets, fringe = np.abs(centres - sphere.centre), 2 * sphere.blur / FWHM_PER_SIGMA
        if index in but:
            continue
        if index in _BACKGROUND:
            clear &= np.linalg.norm(offsets + ROI_SIDE / 2, axis=1) < sphere.radius - fringe
        else:
            clear &= np.linalg.norm(np.maximum(offsets - ROI_SIDE / 2, 0), axis=1) > sphere.radius + fringe
    return clear

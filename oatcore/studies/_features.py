"""Numbers for what the paper says of its Fig. 9 by eye."""

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from oatcore.studies.regions import plane_points
from oatcore.studies.simulation import PROFILE_Y, Simulation

FEATURES = ("ripple", "overshoot", "roundness")
_SMALL_SPHERE = 8
# Three of the paper's voxels.
_CLEARANCE = 0.42e-3


def plane_features(simulation: Simulation, plane: NDArray) -> NDArray[np.float64]:
    """Of realisation 0's plane: the MSE where it is smooth, and the small sphere's peak and rim's spread."""
    axis, phantom = simulation.display_axis, simulation.phantom()
    points, small = plane_points(axis), phantom.spheres[_SMALL_SPHERE]
    # Inside the object, and clear of every edge but sphere 1's slow one.
    depths = [s.radius - np.linalg.norm(points - s.centre, axis=-1) for s in phantom.spheres]
    smooth = (depths[0] > 0) & (np.abs([depths[0], *depths[2:]]) > _CLEARANCE).all(axis=0)
    row, near = np.abs(axis - PROFILE_Y).argmin(), np.abs(axis - small.centre[0]) < 2 * small.radius
    angles = np.linspace(0, 2 * np.pi, 64, endpoint=False)
    rim = np.array(small.centre)[:2, None] + small.radius * np.array([np.cos(angles), np.sin(angles)])
    plane = np.asarray(plane, dtype=np.float64)
    on_rim = ndimage.map_coordinates(plane, (rim - axis[0]) / (axis[1] - axis[0]), order=1)
    ripple = np.mean((plane[smooth] - phantom.values(points[smooth])) ** 2)
    return np.array([ripple, plane[near, row].max(), on_rim.std()])

"""How much of a flat face lies at each distance from a source, from the exact area that a circle cuts off."""

import numpy as np
from numpy.typing import NDArray

from oatcore.faces import Faces


class Shells:
    """Spheres about one source, which is at ``offsets[detector]`` from the centre of each face."""

    def __init__(self, faces: Faces, offsets: NDArray[np.float64]) -> None:
        self._is_circle, self._half = faces.shape == "circle", np.array(faces.size) / 2
        self._foot = np.abs(faces.in_plane(offsets))
        self._depth = (offsets * faces.normals).sum(axis=1)
        if self._is_circle:
            beyond = np.linalg.norm(self._foot, axis=1, keepdims=True) - self._half[0]
            across = 2 * self._half[0]
        else:
            beyond, across = self._foot - self._half, 2 * self._half
        self.nearest = np.hypot(self._depth, np.linalg.norm(np.maximum(beyond, 0), axis=1))
        self.farthest = np.hypot(self._depth, np.linalg.norm(beyond + across, axis=1))

    def split(self, count: int) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """The distances of equally thick shells, and their shares of the face, both ``[detector, shell]``."""
        edges = np.linspace(self.nearest, self.farthest, count + 1, axis=1)
        radii = np.sqrt(np.maximum(edges[:, 1:-1] ** 2 - self._depth[:, None] ** 2, 1e-100))
        within = self._within_circle(radii) if self._is_circle else self._within_rectangle(radii)
        return (edges[:, 1:] + edges[:, :-1]) / 2, np.diff(within.clip(0, 1), prepend=0, append=1)

    def _within_circle(self, radii: NDArray[np.float64]) -> NDArray[np.float64]:
        radius, apart = self._half[0], np.linalg.norm(self._foot, axis=1, keepdims=True)
        return shared_area(radii, radius, apart) / (np.pi * radius**2)

    def _within_rectangle(self, radii: NDArray[np.float64]) -> NDArray[np.float64]:
        area = np.zeros(radii.shape)
        for signs in ((1, 1), (1, -1), (-1, 1), (-1, -1)):
            x, y = (self._half + np.array(signs) * self._foot).T[..., None]
            area += np.sign(x * y) * radii**2 * _unit_disc_within(np.abs(x) / radii, np.abs(y) / radii)
        return area / (4 * self._half.prod())


def shared_area(radii: NDArray[np.float64], radius: float, apart: float | NDArray) -> NDArray[np.float64]:
    """Of two discs: a sector of each, less the kite between their centres and where their edges cross."""
    apart = np.maximum(apart, 1e-9 * radius)
    # The common chord's distance from the second disc's centre, and half its length.
    chord = np.clip((apart**2 + radius**2 - radii**2) / (2 * apart), -radius, radius)
    half = np.sqrt((radius - chord) * (radius + chord))
    return radii**2 * np.arctan2(half, apart - chord) + radius**2 * np.arctan2(half, chord) - apart * half


def _unit_disc_within(x: NDArray[np.float64], y: NDArray[np.float64]) -> NDArray[np.float64]:
    """The area of the unit disc in the rectangle from its centre to (x, y)."""
    x, y = np.minimum(x, 1), np.minimum(y, 1)
    # A quarter of the disc, less the caps beyond x and beyond y, unless those overlap.
    caps = sum(np.arccos(t) - t * np.sqrt(1 - t * t) for t in (x, y)) / 2
    return np.where(x * x + y * y <= 1, x * y, np.pi / 4 - caps)

"""Faces: the size, shape and orientation of detectors that are not points."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from oatcore._support import checks
from oatcore.errors import InputError

__all__ = ["Faces"]


@dataclass(frozen=True, eq=False)
class Faces:
    """Flat faces of one shape and size, one per detector.

    Parameters
    ----------
    shape : {"rectangle", "circle"}
        Of every face.
    size : tuple of 2 float
        The width and height, in metres. For a circle both are the diameter.
    normals : array_like, shape (detectors, 3)
        Directions that point at the object, of any length.
    width_axes : array_like, shape (detectors, 3), optional
        Directions along the width. By default the width is level, that is, perpendicular to z, and along x
        for a face that looks along z.

    Raises
    ------
    InputError
        If a size is not positive, a direction has no length, or a width axis lies along its normal.
    """

    shape: str
    size: tuple[float, float]
    normals: NDArray[np.float64]
    width_axes: NDArray[np.float64] = None  # type: ignore[assignment]

    def __post_init__(self) -> None:
        checks.one_of("a face's shape", self.shape, ("rectangle", "circle"))
        if np.shape(self.size) != (2,):
            raise InputError(f"a face's size must be its width and height, not {self.size!r}")
        width, height = (checks.positive("a face's size", side) for side in self.size)
        if self.shape == "circle" and width != height:
            raise InputError("a circular face's width and height are both its diameter, so must be equal")
        normals = _unit_rows("normal", checks.points("the faces' normals", self.normals))
        if self.width_axes is None:
            axes = np.cross([0.0, 0.0, 1.0], normals)
            axes[np.linalg.norm(axes, axis=1) < 1e-9] = (1.0, 0.0, 0.0)
        else:
            axes = checks.points("the faces' width axes", self.width_axes)
            if len(axes) != len(normals):
                raise InputError(f"there are {len(normals)} normals but {len(axes)} width axes")
            axes = _unit_rows("width axis", axes)
        axes = axes - normals * (axes * normals).sum(axis=1, keepdims=True)
        axes = _unit_rows("width axis, less its part along the normal,", axes)
        checks.assign(self, size=(width, height), normals=normals, width_axes=axes)

    @property
    def height_axes(self) -> NDArray[np.float64]:
        """Unit vectors along each face's height."""
        return np.cross(self.normals, self.width_axes)

    def in_plane(self, offsets: ArrayLike) -> NDArray[np.float64]:
        """The parts of vectors along each face's width and height.

        Parameters
        ----------
        offsets : array_like, shape (..., detectors, 3)
            A vector for each face, in any unit.

        Returns
        -------
        ndarray, shape (..., detectors, 2)
            In the same unit.
        """
        return np.einsum("...qi,aqi->...qa", np.asarray(offsets), [self.width_axes, self.height_axes])

    def select(self, detectors: ArrayLike | slice) -> Self:
        """The faces of some detectors.

        Parameters
        ----------
        detectors : array_like or slice
            Indices, a mask of shape (detectors,), or a slice.

        Returns
        -------
        Faces
            Those faces, in that order.
        """
        chosen = detectors if isinstance(detectors, slice) else np.asarray(detectors)
        return replace(self, normals=self.normals[chosen], width_axes=self.width_axes[chosen])


def _unit_rows(name: str, vectors: NDArray[np.float64]) -> NDArray[np.float64]:
    lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
    if lengths.min() < 1e-12:
        raise InputError(f"the {name} of detector {lengths.argmin()} has no length")
    return checks.frozen_array(name, vectors / lengths)

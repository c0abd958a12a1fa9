"""A volume: a reconstructed image, where it is, and how it was made."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oatcore._support import checks
from oatcore.errors import InputError

__all__ = ["Volume"]


@dataclass(frozen=True, eq=False)
class Volume:
    """A reconstructed image, where it is, and how it was made.

    Parameters
    ----------
    image : array_like, shape (X, Y, Z)
        The initial pressure, in the signals' unit.
    x, y, z : array_like, shapes (X,), (Y,) and (Z,)
        The image's axes, in metres.
    residual : float, optional
        The norm of the signals that the image leaves unexplained, over the signals' norm.
    settings : dict, default {}
        A record of the run, in values that JSON can hold.
    notes : tuple of str, default ()
        Sentences for the user.

    Raises
    ------
    InputError
        If the image is not real, or does not have the axes' shape.
    """

    image: NDArray[np.floating]
    x: NDArray[np.float64]
    y: NDArray[np.float64]
    z: NDArray[np.float64]
    residual: float | None = None
    settings: dict[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        axes = {a: np.atleast_1d(checks.frozen_array(f"the {a} axis", getattr(self, a))) for a in "xyz"}
        image = np.asarray(self.image)
        if image.dtype.kind not in "iuf" or [(n,) for n in image.shape] != [a.shape for a in axes.values()]:
            lengths = tuple(axis.size for axis in axes.values())
            raise InputError(f"the axes need a real image of shape {lengths}, but its shape is {image.shape}")
        image = image.astype(np.result_type(image, np.float32), copy=False)
        checks.assign(self, image=image, notes=tuple(self.notes), **axes)

    @property
    def peak(self) -> tuple[float, float, float]:
        """Where the image is largest, in metres."""
        i, j, k = np.unravel_index(np.argmax(self.image), self.image.shape)
        return float(self.x[i]), float(self.y[j]), float(self.z[k])

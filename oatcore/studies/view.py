"""Where the images of a laboratory experiment are looked at: one plane, a line in it, and square ROIs."""

from dataclasses import dataclass
from string import ascii_uppercase

import numpy as np
from numpy.typing import NDArray

from oatcore.sampling import mesh

__all__ = ["ROI_SIDE", "View"]

ROI_SIDE = 1e-3


@dataclass(frozen=True)
class View:
    """A plane through a volume, with a line and square ROIs in it.

    The plane passes through the first ROI. It is normal to y, as in the paper, unless the extent is itself a
    plane. The line runs through that ROI along the plane's second axis.

    Parameters
    ----------
    extent : tuple of 6 float
        The volume, in metres.
    spacing : float
        Of the points, in metres.
    stride : int
        Pictures keep every so-many-th point.
    rois : tuple of points
        The ROIs' centres, in metres.
    """

    extent: tuple[float, ...]
    spacing: float
    stride: int
    rois: tuple[tuple[float, float, float], ...]

    @property
    def axes(self) -> tuple[int, int]:
        """Which of x, y and z span the plane."""
        flat = [axis for axis in range(3) if self.extent[2 * axis] == self.extent[2 * axis + 1]]
        first, second = (axis for axis in range(3) if axis != (flat[0] if flat else 1))
        return first, second

    @property
    def coordinates(self) -> list[NDArray[np.float64]]:
        """The cell centres along the plane's two axes."""
        return [self._cells(*self.extent[2 * axis : 2 * axis + 2]) for axis in self.axes]

    @property
    def roi_names(self) -> list[str]:
        """``"ROI-A"``, ``"ROI-B"`` and so on."""
        return [f"ROI-{letter}" for letter in ascii_uppercase[: len(self.rois)]]

    def points(self) -> dict[str, NDArray[np.float64]]:
        """The points at which images are scored.

        Returns
        -------
        dict
            For the plane, each ROI and the line, shape (..., 3), in metres.
        """
        across, along = self.coordinates
        squares = {
            name: self._mesh(
                roi, *(self._cells(roi[a] - ROI_SIDE / 2, roi[a] + ROI_SIDE / 2) for a in self.axes)
            )
            for name, roi in zip(self.roi_names, self.rois, strict=True)
        }
        line = self._mesh(self.rois[0], np.array([self.rois[0][self.axes[0]]]), along)[0]
        return {"plane": self._mesh(self.rois[0], across, along), **squares, "line": line}

    def _cells(self, low: float, high: float) -> NDArray[np.float64]:
        count = max(1, round((high - low) / self.spacing))
        return (low + high) / 2 + (np.arange(count) - (count - 1) / 2) * self.spacing

    def _mesh(self, through: tuple[float, ...], across: NDArray, along: NDArray) -> NDArray[np.float64]:
        given = dict(zip(self.axes, (across, along), strict=True))
        x, y, z = (given.get(axis, through[axis]) for axis in range(3))
        return mesh(x, y, z).reshape(len(across), len(along), 3)

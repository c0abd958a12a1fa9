"""H_int's quadrature on the CPU, ray by ray. Lengths are in voxels, from the corner of the padded grid."""

import numpy as np
from numpy.typing import NDArray

from oatcore._support.compiled import inlined, kernel
from oatcore._support.lanes import accumulate, lanes_of, load, zero
from oatcore.grids import Grid
from oatcore.projectors._pipeline.rays import padded


class RayBinning:
    """Interpolates the image where each ray crosses each shell, and sums by shell."""

    slab_size = None

    def __init__(self, grid: Grid, fans: NDArray) -> None:
        self._shape, self._fans = padded(grid).shape, fans
        self.half_steps = padded(grid).half_steps

    def forward(self, values: NDArray, histograms: NDArray, slab: slice) -> None:
        _march(self._fans[slab], self._shape, values, histograms, True, lanes_of(values))

    def adjoint(self, values: NDArray, histograms: NDArray, slab: slice) -> None:
        _march(self._fans[slab], self._shape, values, histograms, False, lanes_of(values))


@kernel
def trace(fan: np.void, i: int, j: int, shape: tuple) -> tuple:
    """Ray (i, j)'s direction, and the range of shells that it crosses inside the padded grid."""
    u, v = (i + 0.5) * fan["angle"], (j + 0.5) * fan["angle"]
    squared = u * u + v * v
    sideways, ahead = np.sqrt(max(0.0, 1 - squared / 4)), 1 - squared / 2
    frame = fan["frame"]
    direction = (
        sideways * (u * frame[0, 0] + v * frame[1, 0]) + ahead * frame[2, 0],
        sideways * (u * frame[0, 1] + v * frame[1, 1]) + ahead * frame[2, 1],
        sideways * (u * frame[0, 2] + v * frame[1, 2]) + ahead * frame[2, 2],
    )
    enter, leave = 0.0, 1e15
    for axis in range(3):
        slope = direction[axis] if abs(direction[axis]) > 1e-12 else 1e-12
        low, high = -fan["origin"][axis] / slope, (shape[axis] - 1 - fan["origin"][axis]) / slope
        enter, leave = max(enter, min(low, high)), min(leave, max(low, high))
    if squared >= 4 or enter >= leave:
        return direction, 0, 0
    return (
        direction,
        int((enter - fan["start"]) / fan["step"]) + 1,
        int((leave - fan["start"]) / fan["step"]) + 1,
    )


@inlined
def corners(fan: np.void, direction: tuple, shell: int, shape: tuple) -> tuple:
    """The eight voxels about a ray's point on a shell, and their weights in the quadrature."""
    radius = fan["start"] + shell * fan["step"]
    x = fan["origin"][0] + radius * direction[0]
    y = fan["origin"][1] + radius * direction[1]
    z = fan["origin"][2] + radius * direction[2]
    i, j, k = min(int(x), shape[0] - 2), min(int(y), shape[1] - 2), min(int(z), shape[2] - 2)
    row, layer = shape[2], shape[1] * shape[2]
    a = i * layer + j * row + k
    b, c, d = a + row, a + layer, a + layer + row
    weight = radius * fan["weight"]
    high = weight * (x - i)
    wd, wb = high * (y - j), (weight - high) * (y - j)
    wc, wa, up = high - wd, weight - high - wb, z - k
    return (
        (a, a + 1, b, b + 1, c, c + 1, d, d + 1),
        (wa - wa * up, wa * up, wb - wb * up, wb * up, wc - wc * up, wc * up, wd - wd * up, wd * up),
    )


@kernel
def _march(
    fans: NDArray, shape: tuple, values: NDArray, histograms: NDArray, forward: bool, lanes: tuple
) -> None:
    width, shells = len(lanes), histograms.shape[1]
    for detector in range(len(fans)):
        fan = fans[detector]
        across, up = fan["half_counts"][0], fan["half_counts"][1]
        for i in range(-across, across):
            for j in range(-up, up):
                direction, begin, end = trace(fan, i, j, shape)
                for shell in range(begin, end):
                    voxels, weights = corners(fan, direction, shell, shape)
                    at = (detector * shells + shell) * width
                    if forward:
                        total = zero(values, lanes)
                        for n in range(8):
                            total = total + weights[n] * load(values, voxels[n] * width, lanes)
                        accumulate(histograms, at, 1.0, total, lanes)
                    else:
                        total = load(histograms, at, lanes)
                        for n in range(8):
                            accumulate(values, voxels[n] * width, weights[n], total, lanes)

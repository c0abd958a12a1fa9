"""H_int's quadrature on the CPU, with its rays traced in every call.

A brick of the image is copied out, and stays in cache while a slab's detectors go through it. With several
lanes, the vectors run along the lanes. With one they run along a packet's samples, and the copy holds for
each cell the eight coefficients of its trilinear polynomial, which one vector reads.
"""

import numpy as np
from numpy.typing import NDArray

from oatcore._support.compiled import kernel, specialised
from oatcore._support.lanes import accumulate, aligned_zeros, element, lanes_of, load, store, zero
from oatcore._support.transposition import IN_TURN, ROW, SIDE, load_rows, transposed_rows
from oatcore.grids import Grid
from oatcore.projectors._cpu import tracing
from oatcore.projectors._cpu.tracing import PITCH, Packets, corner_steps
from oatcore.projectors._pipeline.rays import padded

_STRIDES = PITCH**2, PITCH


class RayBinning:
    """Interpolates the image where each ray crosses each shell, and sums by shell."""

    slab_size = None

    def __init__(self, grid: Grid, fans: NDArray) -> None:
        self._shape, self._fans = padded(grid).shape, fans
        self.half_steps = padded(grid).half_steps

    def forward(self, values: NDArray, histograms: NDArray, slab: slice) -> None:
        self._run(values, histograms, slab, True)
        self._weigh_shells(histograms, slab)

    def adjoint(self, values: NDArray, histograms: NDArray, slab: slice) -> None:
        self._weigh_shells(histograms, slab)
        self._run(values, histograms, slab, False)

    def _weigh_shells(self, histograms: NDArray, slab: slice) -> None:
        fans = self._fans[slab, None]
        radii = fans["start"] + np.arange(histograms.shape[1]) * fans["step"]
        histograms *= (radii * fans["weight"]).astype(histograms.dtype)[..., None]

    def _run(self, values: NDArray, histograms: NDArray, slab: slice, forward: bool) -> None:
        fans, width = self._fans[slab], values.shape[1]
        copy = aligned_zeros((tracing.NOWHERE + SIDE, max(width, SIDE)), values.dtype)
        bricks = tracing.bricks_of(tuple(n - 1 for n in self._shape), PITCH - 1)
        packets = tracing.room_for_packets(fans, values.dtype)
        weights = aligned_zeros((len(packets.spans), 8, SIDE), values.dtype)
        image = values.reshape(*self._shape, width)
        _march(fans, bricks, image, histograms, copy, packets, weights, forward, lanes_of(values))


@specialised
def _differences(v: tuple) -> tuple:
    """From the values at a cell's corners to the coefficients of 1, z, y, yz, x, xz, xy and xyz."""
    for _ in range(3):
        v = v[0], v[2], v[4], v[6], v[1] - v[0], v[3] - v[2], v[5] - v[4], v[7] - v[6]
    return v


@specialised
def _differences_transposed(v: tuple) -> tuple:
    for _ in range(3):
        v = v[0] - v[4], v[4], v[1] - v[5], v[5], v[2] - v[6], v[6], v[3] - v[7], v[7]
    return v


@specialised
def _move_brick(image: NDArray, brick: NDArray, copy: NDArray, forward: bool, lanes: tuple) -> None:
    """Copy a brick, or else add the copy to the image."""
    (_, ny, nz, _), width = image.shape, len(lanes)
    corners = corner_steps((ny * nz, nz))
    # There is one more voxel than there are cells.
    more = int(width > 1)
    for i in range(brick[1, 0] - brick[0, 0] + more):
        for j in range(brick[1, 1] - brick[0, 1] + more):
            for k in range(brick[1, 2] - brick[0, 2] + more):
                at = (((brick[0, 0] + i) * ny + brick[0, 1] + j) * nz + brick[0, 2] + k) * width
                to = ((i * PITCH + j) * PITCH + k) * max(width, SIDE)
                if width > 1 and forward:
                    store(copy, to, load(image, at, lanes))
                elif width > 1:
                    accumulate(image, at, 1, load(copy, to, lanes), lanes)
                elif forward:
                    for n, coefficient in enumerate(_differences(load_rows(image, at, corners, 1, lanes))):
                        store(copy, to + n, coefficient)
                else:
                    for n, value in enumerate(
                        _differences_transposed(load_rows(copy, to, IN_TURN, 1, lanes))
                    ):
                        accumulate(image, at + corners[n], 1, value, lanes)


@specialised
def _along_samples(copy: NDArray, histogram: NDArray, packets: Packets, count: int, forward: bool) -> None:
    for packet in range(count):
        shell, cells = element(packets.spans, 2 * packet), packets.cells[np.uintp(packet)]
        (x, y, z), total = tracing.fractions_of(packets, packet), load(histogram, shell, ROW)
        if forward:
            a, b, c, d, e, f, g, h = transposed_rows(load_rows(copy, 0, cells, SIDE, ROW))
            value = ((total + a) + x * e) + z * (b + x * f) + y * ((c + x * g) + z * (d + x * h))
            store(histogram, shell, value)
        else:
            a, b, c, d = total, total * z, total * y, total * (y * z)
            for n, moments in enumerate(transposed_rows((a, b, c, d, a * x, b * x, c * x, d * x))):
                accumulate(copy, cells[n] * SIDE, 1, moments, ROW)


@specialised
def _along_lanes(
    copy: NDArray,
    histogram: NDArray,
    packets: Packets,
    count: int,
    weights: NDArray,
    forward: bool,
    lanes: tuple,
) -> None:
    width, steps = len(lanes), corner_steps(_STRIDES)
    for packet in range(count):
        for corner, share in enumerate(tracing.shares(packets, packet, 1)):
            store(weights, (8 * packet + corner) * SIDE, share)
    for packet in range(count):
        shell = element(packets.spans, 2 * packet)
        for n in range(min(SIDE, element(packets.spans, 2 * packet + 1))):
            at, cell = (shell + n) * width, element(packets.cells, packet * SIDE + n)
            total, other = load(histogram, at, lanes), zero(histogram, lanes)
            for corner in range(8):
                weight = element(weights, (8 * packet + corner) * SIDE + n)
                if forward:
                    # Two sums in turn, so that each waits less for the one before.
                    total, other = other, total + weight * load(copy, (cell + steps[corner]) * width, lanes)
                else:
                    accumulate(copy, (cell + steps[corner]) * width, weight, total, lanes)
            if forward:
                store(histogram, at, total + other)


@kernel
def _march(
    fans: NDArray,
    bricks: NDArray,
    image: NDArray,
    histograms: NDArray,
    copy: NDArray,
    packets: Packets,
    weights: NDArray,
    forward: bool,
    lanes: tuple,
) -> None:
    for brick in bricks:
        if forward:
            _move_brick(image, brick, copy, True, lanes)
        else:
            copy.fill(0)
        for detector in range(len(fans)):
            view, histogram = tracing.view_of(fans[detector], brick, packets), histograms[detector]
            i_begin, i_end, j_begin, j_end = tracing.rays_through(fans[detector], brick)
            for i in range(i_begin, i_end):
                for j in range(j_begin, j_end, tracing.RUN):
                    count = tracing.trace(view, _STRIDES, i, j, j_end, packets)
                    if len(lanes) == 1:
                        _along_samples(copy, histogram, packets, count, forward)
                    elif forward:
                        _along_lanes(copy, histogram, packets, count, weights, True, lanes)
                    else:
                        _along_lanes(copy, histogram, packets, count, weights, False, lanes)
        if not forward:
            _move_brick(image, brick, copy, False, lanes)

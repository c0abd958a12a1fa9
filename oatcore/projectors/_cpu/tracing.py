"""Where a detector's rays cross its shells, within one brick of the padded grid. Lengths are in voxels.

A cell is the cube between eight voxels, and has the index of the lowest of them in a copy of the brick. A
sample is where a ray crosses a shell, and a packet is ``SIDE`` consecutive samples of one ray. Listing
packets in one loop and using them in another keeps both loops short, so the processor overlaps more turns.
"""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from oatcore._support.compiled import kernel, specialised
from oatcore._support.lanes import aligned_zeros, element, load, store
from oatcore._support.transposition import ROW, SIDE

# The most voxels along a brick's side. Smaller bricks fit a nearer cache, but cut the rays more often.
PITCH = 35
# The ``SIDE`` cells from here on take the samples that fill up a ray's last packet.
NOWHERE = PITCH**3
# A histogram needs this many shells after the last that is heard, for those samples.
SPARE_SHELLS = SIDE
# Rays are traced this many at a time, so that their packets stay in the L1 cache.
RUN = 8 * SIDE


class Packets(NamedTuple):
    cells: NDArray[np.int32]
    # Of each packet: its first shell, and how many samples the ray has from there on.
    spans: NDArray[np.int32]
    # The samples' x, y and z within their cells, [packet, axis, sample].
    fractions: NDArray
    # Scratch for ``trace``, and the numbers up to ``SIDE``.
    rays: NDArray
    ramp: NDArray


def room_for_packets(fans: NDArray, dtype: np.dtype) -> Packets:
    most = RUN * math.ceil(math.sqrt(3) * PITCH / fans["step"][0] / SIDE + 1)
    cells, spans = aligned_zeros((most + 1, SIDE), np.int32), aligned_zeros((most, 2), np.int32)
    fractions, rays = aligned_zeros((most, 3, SIDE), dtype), aligned_zeros((8, RUN), dtype)
    return Packets(cells, spans, fractions, rays, np.arange(SIDE, dtype=dtype))


def bricks_of(counts: tuple[int, ...], most: int) -> NDArray[np.int64]:
    """Nearly equal boxes with at most ``most`` along a side, as ``[brick, (lowest, beyond), axis]``."""
    cuts = (itertools.pairwise(np.linspace(0, n, -(-n // most) + 1).astype(np.int64)) for n in counts)
    return np.array(list(itertools.product(*cuts))).mT.copy()


@kernel
def rays_through(fan: np.void, brick: NDArray) -> tuple[int, int, int, int]:
    """Ranges of i and of j that hold every ray (i, j) through a brick of cells."""
    origin, frame, angle = fan["origin"], fan["frame"], fan["angle"]
    across, up = fan["half_counts"][0], fan["half_counts"][1]
    u_least, u_most, v_least, v_most = 2.0, -2.0, 2.0, -2.0
    for corner in range(8):
        u = v = depth = squared = 0.0
        for axis in range(3):
            ahead = brick[corner >> axis & 1, axis] - origin[axis]
            u, v = u + ahead * frame[0, axis], v + ahead * frame[1, axis]
            depth, squared = depth + ahead * frame[2, axis], squared + ahead * ahead
        if depth <= 0:
            return -across, across, -up, up
        scale = math.sqrt(2 / (squared + depth * math.sqrt(squared)))
        u_least, u_most = min(u_least, u * scale), max(u_most, u * scale)
        v_least, v_most = min(v_least, v * scale), max(v_most, v * scale)
    # In the front half of Lambert's map, an edge bows by under a quarter of the square of its angle.
    nearest = longest = 0.0
    for axis in range(3):
        nearest += max(brick[0, axis] - origin[axis], origin[axis] - brick[1, axis], 0.0) ** 2
        longest = max(longest, brick[1, axis] - brick[0, axis])
    spare = min(longest**2 / 4 / nearest, 4.0) + angle / 100
    return (
        max(round((u_least - spare) / angle), -across),
        min(round((u_most + spare) / angle), across),
        max(round((v_least - spare) / angle), -up),
        min(round((v_most + spare) / angle), up),
    )


@specialised
def _along(fan: np.void, brick: NDArray, axis: int, real: Any) -> tuple:
    across, up, ahead = fan["frame"][0, axis], fan["frame"][1, axis], fan["frame"][2, axis]
    centre = fan["origin"][axis] + fan["radius"] * ahead
    return real(across), real(up), real(ahead), real(centre), real(brick[0, axis]), real(brick[1, axis])


@specialised
def view_of(fan: np.void, brick: NDArray, packets: Packets) -> tuple:
    """What ``trace`` needs of a fan and a brick, in the precision of the packets."""
    real = packets.ramp.dtype.type
    # In shells: the grid's centre, and the detector.
    middle, behind = (fan["radius"] - fan["start"]) / fan["step"], max(0.0, -fan["start"] / fan["step"])
    lengths = real(fan["angle"]), real(fan["radius"]), real(fan["step"]), real(middle), real(behind)
    return lengths, (_along(fan, brick, 0, real), _along(fan, brick, 1, real), _along(fan, brick, 2, real))


@specialised
def _clip(view: tuple, i: int, j: Any, rays: NDArray, at: int) -> None:
    """Cut ``SIDE`` rays to the brick.

    The rows of ``rays`` get the first shell, the number of samples, the first sample, and the step.
    """
    (angle, radius, step, middle, behind), axes = view
    u, v = (0 * j + (i + 0.5)) * angle, (j + 0.5) * angle
    half = 0.5 * (u * u + v * v)
    sideways = np.sqrt(np.maximum(1 - 0.5 * half, 0))
    enter, leave = 0 * j + behind, 0 * j + 1e9
    for axis in range(3):
        across, up, ahead, centre, low, high = axes[axis]
        # Rays are measured from the grid's centre, since a distant detector would cost float32 its digits.
        turn = sideways * (u * across + v * up) - half * ahead
        through, slope = centre + radius * turn, (ahead + turn) * step + 1e-20
        # Two bricks find the face between them by the same sums, so no sample is lost or counted twice.
        rate = 1 / slope
        one, other = (low - through) * rate + middle, (high - through) * rate + middle
        enter, leave = np.maximum(np.minimum(one, other), enter), np.minimum(np.maximum(one, other), leave)
        store(rays, (2 + axis) * RUN + at, through - low)
        store(rays, (5 + axis) * RUN + at, slope)
    before, last = np.floor(enter), np.floor(leave)
    store(rays, at, before + 1)
    store(rays, RUN + at, np.maximum(last - before, 0))
    share = 1 / np.maximum(last - before - 1, 1)
    for axis in range(3):
        through, slope = load(rays, (2 + axis) * RUN + at, ROW), load(rays, (5 + axis) * RUN + at, ROW)
        # With both ends held inside the brick, rounding can take no sample out of it.
        inside = (axes[axis][5] - axes[axis][4]) * (1 - 4 * np.finfo(rays.dtype).eps)
        start = np.minimum(np.maximum(through + (before + 1 - middle) * slope, 0), inside)
        end = np.minimum(np.maximum(through + (last - middle) * slope, 0), inside)
        store(rays, (2 + axis) * RUN + at, start)
        store(rays, (5 + axis) * RUN + at, (end - start) * share)


@specialised
def trace(view: tuple, strides: tuple, i: int, j: int, j_end: int, packets: Packets) -> int:
    """List the packets of the rays from (i, j) to (i, j_end), at most ``RUN``, and return their number."""
    cells, spans, fractions, rays, ramp = packets
    lanes, length, packet = load(ramp, 0, ROW), min(RUN, j_end - j), 0
    for at in range(0, length, SIDE):
        _clip(view, i, lanes + (j + at), rays, at)
    for ray in range(length):
        count = np.int32(element(rays, RUN + ray))
        if count == 0:
            continue
        shell, n, end = np.int32(element(rays, ray)), lanes, packet * SIDE + count
        x0, y0, z0 = element(rays, 2 * RUN + ray), element(rays, 3 * RUN + ray), element(rays, 4 * RUN + ray)
        dx, dy, dz = element(rays, 5 * RUN + ray), element(rays, 6 * RUN + ray), element(rays, 7 * RUN + ray)
        while count > 0:
            x, y, z = x0 + n * dx, y0 + n * dy, z0 + n * dz
            a, b, c = np.trunc(x), np.trunc(y), np.trunc(z)
            store(cells, packet * SIDE, a * strides[0] + (b * strides[1] + c))
            store(fractions, 3 * packet * SIDE, x - a)
            store(fractions, (3 * packet + 1) * SIDE, y - b)
            store(fractions, (3 * packet + 2) * SIDE, z - c)
            spans[np.uintp(packet), 0], spans[np.uintp(packet), 1] = shell, count
            packet, n, shell, count = packet + 1, n + SIDE, shell + SIDE, count - SIDE
        store(cells, end, lanes + NOWHERE)
    return packet


@specialised
def fractions_of(packets: Packets, packet: int) -> tuple:
    at, fractions = 3 * packet * SIDE, packets.fractions
    return load(fractions, at, ROW), load(fractions, at + SIDE, ROW), load(fractions, at + 2 * SIDE, ROW)


@specialised
def corner_steps(strides: tuple) -> tuple:
    """From a cell's lowest voxel to each of its eight, given the strides of x and y."""
    x, y = strides
    return 0, 1, y, y + 1, x, x + 1, x + y, x + y + 1


@specialised
def shares(packets: Packets, packet: int, whole: Any) -> tuple:
    """How each sample of a packet shares this out among its cell's corners."""
    x, y, z = fractions_of(packets, packet)
    a, b = whole - whole * z, whole * z
    a, b, c, d = a - a * y, b - b * y, a * y, b * y
    return a - a * x, b - b * x, c - c * x, d - d * x, a * x, b * x, c * x, d * x

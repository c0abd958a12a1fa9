"""How much a body with its own sound speed lengthens the way from each point of a brick to a detector.

From the body's centre, let the point be at w and the detector at v, both without z for a cylinder. The line
from the point, at 0, to the detector, at 1, meets the surface at (-b -+ sqrt(b^2 + a room)) / a, where
room = R^2 - w^2, b = w.(v - w) and a = (v - w)^2. See ``blob`` for the bricks and detectors.
"""

import numpy as np
from numpy.typing import NDArray

from oatcore._support.compiled import specialised
from oatcore.projectors._cpu.lanes import element

BRICK = 256


def tables_for(body: NDArray, points: NDArray, detectors: NDArray) -> tuple[NDArray, NDArray]:
    """The body with a unit of area added, and the rooms ``[brick, point]`` in it. Both are empty without one.

    The points, ``[brick, axis, point]``, are all on one side of the surface.
    """
    if not len(body):
        return body, np.empty((0, 0), detectors.dtype)
    # With so large a unit, no product overflows.
    unit = 1 / (np.abs(body[:4]).max() + detectors[:, 3].max()) ** 2
    rooms = body[3] ** 2 - ((points - body[:3, None]) ** 2 * np.array([1, 1, body[5]])[:, None]).sum(axis=1)
    is_inside = rooms.min() > 1e-9 * body[3] ** 2
    return np.r_[body, unit, is_inside], (unit * rooms).astype(detectors.dtype, order="C")


@specialised
def stretch_brick(
    points: NDArray,
    bricks: NDArray,
    brick: int,
    detectors: NDArray,
    detector: int,
    tables: tuple,
    out: NDArray,
) -> None:
    """Set the first third of ``out`` to the delay of each point, as a share of its distance."""
    body, rooms = tables
    real, count, squared, curved, unit = points.dtype.type, BRICK, body[3] ** 2, body[5], body[6]
    x, y, z = (
        detectors[detector, 0] - body[0],
        detectors[detector, 1] - body[1],
        (detectors[detector, 2] - body[2]) * curved,
    )
    along = (
        (bricks[brick, 0] - body[0]) * x + (bricks[brick, 1] - body[1]) * y + (bricks[brick, 2] - body[2]) * z
    )
    a0, b0 = real((x * x + y * y + z * z - squared) * unit), real((along - squared) * unit)
    vx, vy, vz = real(x * unit), real(y * unit), real(z * unit)
    slowness, nothing, is_inside = real(body[4]), real(0), body[7] > 0
    # Two short loops keep more points in flight than one long one.
    for j in range(count):
        at, room = 4 * brick * count + j, element(rooms, brick * count + j)
        b = (
            b0
            + room
            + vx * element(points, at)
            + vy * element(points, at + count)
            + vz * element(points, at + 2 * count)
        )
        a = max(a0 + room - real(2) * b, real(1e-18))
        out[j], out[count + j], out[2 * count + j] = a, b, max(b * b + a * room, nothing)
    for j in range(count):
        a, b, root = out[j], out[count + j], np.sqrt(out[2 * count + j])
        # Both ends of a line from outside are outside, so it holds a whole chord or none of it.
        inside = root - b if is_inside else (root + root if (b < 0) & (-b < a) else nothing)
        out[j] = slowness * min(inside, a) / a

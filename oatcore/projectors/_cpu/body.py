"""How much a body with its own sound speed lengthens the way from each point of a brick to a detector."""

import numpy as np
from numpy.typing import NDArray

from oatcore._support.compiled import kernel
from oatcore.projectors._cpu.lanes import element


@kernel
def stretch_brick(
    points: NDArray,
    bricks: NDArray,
    brick: int,
    detectors: NDArray,
    detector: int,
    body: NDArray,
    out: NDArray,
) -> None:
    """Set ``out`` to the delay of each point, as a share of its distance. See ``blob`` for the other arrays.

    A line from the point, at 0, to the detector, at 1, meets the surface at (-b -+ root) / a.
    """
    real, count, curved = points.dtype.type, points.shape[2], body[5]
    x, y, z = bricks[brick, 0], bricks[brick, 1], bricks[brick, 2]
    # The brick's centre from the body's, and the detector from the brick's centre.
    ox, oy, oz = x - body[0], y - body[1], (z - body[2]) * curved
    ex, ey, ez = detectors[detector, 0] - x, detectors[detector, 1] - y, (detectors[detector, 2] - z) * curved
    # In units of the longest length, so that no product overflows.
    unit = 1 / max(abs(ex) + abs(ey) + abs(ez), abs(ox) + abs(oy) + abs(oz), body[3], bricks[brick, 3]) ** 2
    a0, b0 = real((ex * ex + ey * ey + ez * ez) * unit), real((ox * ex + oy * ey + oz * ez) * unit)
    room = real((body[3] ** 2 - ox * ox - oy * oy - oz * oz) * unit)
    e0, e1, e2 = real(ex * unit), real(ey * unit), real(ez * unit)
    o0, o1, o2 = real(ox * unit), real(oy * unit), real(oz * unit)
    whole, flat, slowness, nothing = real(unit), real((1 - curved) * unit), real(body[4]), real(0)
    for j in range(count):
        at = 4 * brick * count + j
        px, py, pz = element(points, at), element(points, at + count), element(points, at + 2 * count)
        own = whole * element(points, at + 3 * count) - flat * pz * pz
        ahead, outward = px * e0 + py * e1 + pz * e2, px * o0 + py * o1 + pz * o2
        a, b = max(a0 + own - (ahead + ahead), real(1e-30)), b0 - own + ahead - outward
        root = np.sqrt(max(b * b + a * (room - own - (outward + outward)), nothing))
        out[j] = slowness * max(min(root - b, a) - max(-root - b, nothing), nothing) / a

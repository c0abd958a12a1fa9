"""The exact field of a point source inside a fluid ball, as a series of spherical waves.

Inside, the source's own wave is a sum over n of j_n(k_b s) h_n(k_b r) P_n(cos angle), for a source at a
distance s from the centre. Each term is partly reflected, as j_n(k_b r), and partly let out, as h_n(k r).
With equal densities the pressure and its radial slope are continuous, which fixes both parts. So the series
has refraction, diffraction and every echo, and makes no ray approximation.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import special

from oatcore.body import Body


def transmitted_waves(
    body: Body, source: NDArray, positions: NDArray, wavenumbers: NDArray, inner: NDArray
) -> NDArray[np.complex128]:
    """What takes the place of exp(-j k d) / d, ``[detector, wavenumber]``.

    The wavenumbers are those outside, positive and ascending. Absorption makes the ``inner`` ones complex.
    """
    source, offsets = source - body.centre, positions - body.centre
    depth, radii = np.linalg.norm(source), np.linalg.norm(offsets, axis=1)
    cosines = np.clip(offsets @ source / (radii * (depth or 1.0)), -1, 1)
    # Beyond this order the source's own wave has no part above rounding.
    orders = abs(inner) * depth + 7 * np.cbrt(abs(inner) * depth) + 4

    phases = np.outer(wavenumbers, radii)
    # h_-1 and h_0 of the second kind. Their recurrence is stable upwards.
    earlier = np.exp(-1j * phases) / phases
    hankel, total = 1j * earlier, np.zeros_like(earlier)
    for n in range(int(orders[-1]) + 1):
        used = slice(np.searchsorted(orders, n), None)
        outside, inside = wavenumbers[used] * body.radius, inner[used] * body.radius
        bessel, slope = (special.spherical_jn(n, inside, derivative) for derivative in (False, True))
        wave, wave_slope = (
            special.spherical_jn(n, outside, derivative) - 1j * special.spherical_yn(n, outside, derivative)
            for derivative in (False, True)
        )
        let_out = 1 / (body.radius * (inside * slope * wave - outside * bessel * wave_slope))
        weights = (2 * n + 1) * special.spherical_jn(n, inner[used] * depth) * let_out
        total[used] += weights[:, None] * special.eval_legendre(n, cosines) * hankel[used]
        earlier[used] = (2 * n + 1) / phases[used] * hankel[used] - earlier[used]
        earlier, hankel = hankel, earlier
    return total.T

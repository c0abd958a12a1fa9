"""The paper's equation as it is printed: slow, and the reference for the fast projectors."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy import fft, special

from oatcore._propagation import excess_delays, propagation_of
from oatcore.basis import RadialBasis
from oatcore.elements import made_alike
from oatcore.errors import InputError
from oatcore.faces import Faces
from oatcore.grids import Grid
from oatcore.projectors._pipeline.geometry import half_sides, path_range
from oatcore.projectors.base import Projector
from oatcore.scanner import Scanner

__all__ = ["DirectProjector"]

_ELEMENTS_AT_ONCE = 1 << 20


class DirectProjector(Projector):
    r"""One term for every detector q, blob n and frequency f, in float64.

    .. math:: \tilde u_q(f) = \tilde h^e(f) \sum_n \alpha_n \, \tilde p(f, |r_q - r_n|) \, D_q(f, r_n)

    where p is ``basis.pressure_spectrum``. An inverse DFT then gives the record. Its period is twice the time
    that holds the record and every arrival, so that nothing wraps round.

    D is 1 for a point detector. For ``scanner.faces`` it is the far-field spatial impulse response: the mean
    over the face of a plane wave from the blob, a product of two sincs for a rectangle and 2 J1(x) / x for a
    circle. It leaves out the curvature of the wave across the face, which ``FaceProjector`` includes.

    Through a `Body` or a `SpeedMap`, each term has its own place's pulse, and the delay of a straight ray.
    An `Attenuation` acts over that ray's own length in the body, or else over its whole length.

    Parameters
    ----------
    scanner : Scanner
        With detectors that are all alike.
    grid : Grid
        Where the blobs sit.
    basis : RadialBasis
        The expansion function, such as `KaiserBessel`.

    Raises
    ------
    InputError
        If the basis is not radial, a detector is inside the volume, or the record cannot hear it.
    """

    basis: RadialBasis
    _takes_any_scanner = True

    def __init__(self, scanner: Scanner, grid: Grid, basis: RadialBasis) -> None:
        if not isinstance(basis, RadialBasis):
            raise InputError(f"a blob's basis must be radial, such as KaiserBessel, not {basis!r}")
        super().__init__(scanner, grid, basis, np.float64)
        distances = path_range(scanner, scanner.positions - grid.centre, half_sides(grid, basis.radius))
        times = np.concatenate([np.ravel(distances) / scanner.sound_speed, made_alike(scanner).times])
        span = np.ptp(times) + scanner._shared_eir.reach
        if scanner.faces is not None:
            span += math.hypot(*scanner.faces.size) / scanner.sound_speed
        self._period = 2 * math.ceil(span * scanner.sampling_rate + 1)
        self._frequencies = fft.rfftfreq(self._period, 1 / scanner.sampling_rate)

    def _project(self, coefficients: NDArray) -> NDArray:
        signals = np.zeros((len(coefficients), *self.signal_shape))
        for detector, blobs, responses in self._blocks():
            signals[:, detector] += coefficients[:, blobs] @ responses
        return signals

    def _backproject(self, signals: NDArray) -> NDArray:
        coefficients = np.zeros((len(signals), self.grid.size))
        for detector, blobs, responses in self._blocks():
            coefficients[:, blobs] += signals[:, detector] @ responses.T
        return coefficients

    def _blocks(self) -> Iterator[tuple[int, NDArray[np.intp], NDArray[np.float64]]]:
        """Pieces of the matrix: what one detector records from each of some blobs, ``[blob, sample]``."""
        scanner, f, points = self.scanner, self._frequencies, self.grid.points
        electronics = np.exp(2j * np.pi * f * scanner.start_time) * scanner._shared_eir.spectrum(f)
        propagation, count = propagation_of(scanner), max(1, _ELEMENTS_AT_ONCE // len(f))
        parts = [
            (np.flatnonzero(region.holds)[first : first + count], region)
            for region in propagation.regions(points)
            for first in range(0, np.count_nonzero(region.holds), count)
        ]
        for detector, position in enumerate(scanner.positions):
            own = scanner.select([detector]).responses(f)[0] if scanner.detectors_differ else 1
            for blobs, (_, speed, gain) in parts:
                offsets = points[blobs] - position
                distances = np.linalg.norm(offsets, axis=1, keepdims=True)
                excess = excess_delays(propagation, points[blobs], position[None]).T
                # At the speed of its source, a pulse has the pair's delay over this length.
                lengths = distances * (1 + excess) * (speed / scanner.sound_speed)
                spectra = own * electronics * self.basis.pressure_spectrum(f, lengths, speed)
                if scanner.attenuation:
                    crossed = (
                        scanner.body.chords(points[blobs, None], position) if scanner.body else distances
                    )
                    spectra *= scanner.attenuation.spectrum(f, crossed)
                if scanner.faces is not None:
                    face = scanner.faces.select([detector])
                    spectra *= _directivity(face, offsets / distances, f / scanner.sound_speed)
                scale = scanner.sampling_rate * gain * lengths / distances
                yield detector, blobs, scale * fft.irfft(spectra, self._period)[:, : scanner.samples]


def _directivity(face: Faces, directions: NDArray[np.float64], cycles: NDArray) -> NDArray[np.float64]:
    """One face's gain ``[direction, frequency]`` for plane waves of these cycles per metre."""
    # How many wavelengths each wave advances across the width, and across the height.
    across, up = (face.in_plane(directions[:, None])[:, 0] * face.size).T[..., None] * cycles
    if face.shape == "rectangle":
        return np.sinc(across) * np.sinc(up)
    phase = np.maximum(np.pi * np.hypot(across, up), 1e-30)
    return 2 * special.j1(phase) / phase

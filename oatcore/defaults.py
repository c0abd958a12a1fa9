"""Where to reconstruct, and how finely, when the user does not say."""

import itertools
import math

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import fft

from oatcore import _recording
from oatcore.basis import RadialBasis
from oatcore.errors import InputError
from oatcore.grids import checked_extent
from oatcore.io import Scan, centre_of_curvature, units

__all__ = ["default_extent", "default_spacing"]

_MOST_POINTS = 1e6
_FEWEST_STEPS = 16
_WEAKEST_GAIN = 0.2
# Of a basis's spectrum at the lattice's own frequency, relative to its peak.
_MOST_RIPPLE = 1e-4


def default_extent(scan: Scan) -> tuple[float, ...]:
    """The file's field of view, or else a cube about the array's centre that every detector hears whole.

    A field of view that touches the detectors is cut back from them. A ring gets a square in its own plane.

    Parameters
    ----------
    scan : Scan
        Only its scanner and field of view are used.

    Returns
    -------
    tuple of 6 float
        ``(x0, x1, y0, y1, z0, z1)``, in metres.

    Raises
    ------
    InputError
        If there is no field of view, and the detectors surround no centre or do not hear it.
    """
    scanner, positions = scan.scanner, scan.scanner.positions
    if scan.extent is not None:
        return tuple(_clear_of(positions, checked_extent(scan.extent)).ravel().tolist())
    centre = centre_of_curvature(positions)
    spans = np.ptp(positions, axis=0)
    if centre is None:
        centre = positions.min(axis=0) + spans / 2
    distances = np.linalg.norm(positions - centre, axis=1)
    if distances.min() <= 0.2 * spans.max() or not spans.any():
        raise InputError(
            "the file gives no field of view, and the detectors surround no centre: "
            f"give {units.option('extent')}"
        )
    first, last = scanner.sound_speed * scanner.times[[0, -1]]
    radius = min(0.6 * distances.min(), distances.min() - first, last - distances.max())
    if radius <= 0:
        raise InputError(
            f"the array's centre, {distances.mean() * 1e3:.4g} mm from the detectors, "
            "is out of the record's reach "
            f"({first * 1e3:.4g} to {last * 1e3:.4g} mm): check the start time, "
            "and the units of the positions, "
            f"sampling rate and sound speed, or give {units.option('extent')}"
        )
    thick = spans > 1e-3 * spans.max()
    half = _two_figures(radius / math.sqrt(thick.sum())) * thick
    # Rounding to a tenth of a micrometre keeps a centred array's symmetries exact.
    centre = centre.round(7) + 0.0
    return tuple(np.stack([centre - half, centre + half], axis=1).ravel().tolist())


def default_spacing(scan: Scan, extent: ArrayLike | None = None) -> float:
    """Half the shortest wavelength that the scan holds, but no finer than gives a million points.

    That wavelength is where the EIR's gain falls to a fifth of its peak. With no EIR, it is where the
    signals' spectrum has reached 99% of its energy. Bad channels, a trigger's spike, padding, a baseline and
    pickup do not count.

    Parameters
    ----------
    scan : Scan
        After any band-pass, which counts as part of the EIR.
    extent : array_like, shape (6,), optional
        The box to image, in metres. By default it is `default_extent`.

    Returns
    -------
    float
        The equivalent simple cubic spacing in metres, to two figures.
    """
    box = checked_extent(default_extent(scan) if extent is None else extent)
    sides, positions = np.ptp(box, axis=1), scan.scanner.positions
    spacing = scan.scanner.sound_speed / _highest_frequency(scan, box) / 2
    # Blobs reach nearly three spacings beyond the extent, and must not touch a detector.
    if gap := np.abs(positions - positions.clip(box[:, 0], box[:, 1])).max(axis=1).min():
        spacing = min(spacing, gap / 3)
    if sides.any():
        sides = sides[sides > 0]
        finest = (sides.prod() / _MOST_POINTS) ** (1 / len(sides))
        spacing = max(min(spacing, sides.max() / _FEWEST_STEPS), finest)
    return _two_figures(spacing)


def spacing_for(basis: RadialBasis) -> float:
    """The wavelength at which the basis's spectrum first vanishes: for the paper's blob, half the radius.

    At a coarser spacing, equal coefficients give an image that ripples with the lattice.
    """
    wavenumbers = np.linspace(0, 100, 2001)[1:] / basis.radius
    gains = basis.transform(wavenumbers)
    peak = np.abs(gains).argmax()
    vanished = wavenumbers[peak:][gains[peak:] * gains[peak] < _MOST_RIPPLE * gains[peak] ** 2]
    return _two_figures(2 * np.pi / vanished.min(initial=wavenumbers[-1]))


def _highest_frequency(scan: Scan, box: NDArray[np.float64]) -> float:
    scanner = scan.scanner
    if scanner.eir or scanner.eirs:
        frequencies = np.linspace(0, scanner.sampling_rate / 2, 1025)[1:]
        gain = np.abs(scanner._shared_eir.spectrum(frequencies))
        if scanner.eirs:
            some = scanner.select(slice(None, None, max(1, scanner.detectors // 64)))
            gain = gain * np.abs(some.responses(frequencies)).mean(axis=0)
        return float(frequencies[gain >= _WEAKEST_GAIN * gain.max()][-1])
    signals = _recording.wanted_part(scan, box)
    energy = np.cumsum((np.abs(fft.rfft(signals)[:, 1:]) ** 2).sum(axis=0))
    if not energy.any():
        return scanner.sampling_rate / 2
    return float(np.searchsorted(energy, 0.99 * energy[-1]) + 1) * scanner.sampling_rate / signals.shape[1]


def _clear_of(positions: NDArray[np.float64], box: NDArray[np.float64]) -> NDArray[np.float64]:
    """The box, cut back on one side until no detector is in or near it. The cut that loses least is made."""
    margin = np.ptp(box, axis=1).max() / 20
    near = positions[((positions > box[:, 0] - margin) & (positions < box[:, 1] + margin)).all(axis=1)]
    options = []
    for axis, side in itertools.product(range(3), range(2)) if len(near) else ():
        cut = box.copy()
        cut[axis, side] = near[:, axis].min() - margin if side else near[:, axis].max() + margin
        if box[axis, 0] <= cut[axis, 0] < cut[axis, 1] <= box[axis, 1]:
            options.append((np.ptp(cut[axis]) / np.ptp(box[axis]), cut))
    return max(options, key=lambda pair: pair[0])[1] if options else box


def _two_figures(value: float) -> float:
    return float(f"{value:.2g}")

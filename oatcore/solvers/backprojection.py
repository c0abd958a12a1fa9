"""Backprojection formulas, for a volume and for a plane: the baseline that needs no system matrix."""

from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import fft
from scipy.interpolate import make_interp_spline
from tqdm import tqdm

from oatcore._propagation import CompiledDelays, Propagation, fill_delays, propagation_of
from oatcore._support import checks
from oatcore._support.compiled import kernel
from oatcore._support.threads import map_in_threads, thread_count
from oatcore.elements import ElementFilter
from oatcore.errors import InputError
from oatcore.projectors import check_box, sample_distance
from oatcore.sampling import mesh
from oatcore.scanner import Scanner
from oatcore.solvers._aperture import vector_areas

__all__ = ["universal_backprojection"]

_DETECTORS_AT_ONCE = 64
# A spline is evaluated this much more finely than the record, and the kernel interpolates linearly.
_OVERSAMPLING = 4
_POINTS_AT_ONCE = 256
# The detectors for which the medium gives those points' delays at a time.
_DELAY_ROWS = 4
_SLAB_POINTS = 1 << 14


def universal_backprojection(
    scanner: Scanner, signals: ArrayLike, x: ArrayLike, y: ArrayLike, z: ArrayLike, *, progress: bool = False
) -> NDArray[np.float64]:
    r"""An image by Xu and Wang's formula, which needs no system matrix.

    .. math:: A(r) = \sum_q \Omega_q(r) \left[2 u_q - 2 t \frac{d u_q}{dt}\right]_{t = |r - r_q| / c}
              \Big/ \sum_q \Omega_q(r)

    Omega is the solid angle, seen from r, of the piece of the measuring surface that is nearest to detector
    q. The pieces are found from the positions, so any layout will do; a ring, an arc or a line counts as a
    narrow strip. The formula is exact for dense, ideal point detectors on a whole sphere. It undoes each
    detector's gain and delay, but not the EIR, the faces or an attenuation. It runs on the CPU.

    If the scanner has a body or a speed map, t is the travel time along the straight ray. Each term is then
    multiplied by d / (c t), for the speed c at r, and by what makes up for the loss at the surface.

    Parameters
    ----------
    scanner : Scanner
        Where and when the signals were recorded.
    signals : array_like, shape (detector, sample)
        The data u, in any unit.
    x, y, z : float or array_like, shape (n,)
        The image's axes, in metres. A number gives one plane.
    progress : bool, default False
        Whether to show a bar.

    Returns
    -------
    ndarray, shape (x, y, z)
        The initial pressure, in the signals' unit.

    Raises
    ------
    InputError
        If the signals do not fit the scanner, are not finite or have under 4 samples, or if the image holds
        a detector or is out of the record's reach.

    Examples
    --------
    >>> scanner = oat.Scanner.sphere(8, 16, samples=64, eir=None)
    >>> ball = oat.Phantom([oat.Sphere((0, 0, 0), 1e-3, amplitude=2.0, blur=0.3e-3)])
    >>> round(oat.universal_backprojection(scanner, ball.signals(scanner), 0, 0, 0).item(), 2)
    2.0
    """
    return _backprojected(scanner, _checked_signals(scanner, signals), (x, y, z), progress, is_planar=False)


def planar_backprojection(
    scanner: Scanner, signals: ArrayLike, x: ArrayLike, y: ArrayLike, z: ArrayLike, *, progress: bool = False
) -> NDArray[np.float64]:
    r"""The initial pressure times the thickness, in metres, of a thin sheet in the plane of a ring or a line.

    At the distance s = c t, a detector's u is half the derivative of the sheet's mean over a circle. The
    inversion of circular means is then a mean over the angles that the detectors subtend in the plane:

    .. math:: A(r) = \operatorname{mean}_q \; 4 d^2 \int_0^\infty \frac{u_q(s)}{d^2 - s^2} \, ds,
              \qquad d = |r - r_q|

    The EIR's phase is undone first, but not its gain. The rest is as in `universal_backprojection`.
    """
    data = _checked_signals(scanner, signals)
    parts = [slice(first, first + _DETECTORS_AT_ONCE) for first in range(0, len(data), _DETECTORS_AT_ONCE)]
    filtered = np.concatenate([_filtered_for_plane(scanner.select(part), data[part]) for part in parts])
    return _backprojected(scanner, filtered, (x, y, z), progress, is_planar=True)


def _filtered_for_plane(scanner: Scanner, signals: NDArray) -> NDArray[np.float64]:
    """The integral of u(s) [1 / (d - s) + 1 / (d + s)], at each sample's d."""
    samples, rate = scanner.samples, scanner.sampling_rate
    length = fft.next_fast_len(2 * samples, real=True)
    frequencies = fft.rfftfreq(length, 1 / rate)
    response = replace(scanner, gains=None, delays=None).responses(frequencies)
    response *= scanner._shared_eir.spectrum(frequencies)
    spectra = fft.rfft(signals.astype(np.float64), length) * np.exp(-1j * np.angle(response))
    # For a sampled signal, the pole at s = d becomes 2 / (d - s) at odd lags and nothing at even ones.
    lags = (np.arange(length) + length // 2) % length - length // 2
    near = np.divide(2, lags, out=np.zeros(length), where=lags % 2 == 1)
    sums = 2 * scanner.start_time * rate + np.arange(length)
    far = np.divide(1, sums, out=np.zeros(length), where=sums >= 1)
    return fft.irfft(spectra * fft.rfft(near) + spectra.conj() * fft.rfft(far), length)[:, :samples]


def _backprojected(
    scanner: Scanner, data: NDArray, coordinates: tuple[ArrayLike, ...], progress: bool, is_planar: bool
) -> NDArray[np.float64]:
    if scanner.gains is not None or scanner.delays is not None:
        # With reciprocal gains, the adjoint undoes both.
        gains = None if scanner.gains is None else 1 / scanner.gains
        elements = ElementFilter(replace(scanner, gains=gains, eirs=None))
        scanner, data = elements.alike, elements.adjoint(data)
    axes = [_checked_axis(name, axis) for name, axis in zip("xyz", coordinates, strict=True)]
    low, high = np.array([(axis.min(), axis.max()) for axis in axes]).T
    centre, step = (low + high) / 2, sample_distance(scanner) / _OVERSAMPLING
    offsets = scanner.positions - centre
    check_box(scanner, centre, (high - low) / 2)

    # From here on, lengths and times are in steps of the finer record.
    detectors = np.ascontiguousarray(np.column_stack([offsets / step, vector_areas(offsets)]))
    xs, ys, zs = ((axis - middle) / step for axis, middle in zip(axes, centre, strict=True))
    start = scanner.start_time * scanner.sound_speed / step
    propagation = propagation_of(scanner)
    delays = CompiledDelays(
        propagation.between(np.c_[low, high], scanner.positions, step), centre, step, detectors
    )
    medium, detectors = delays.handle, delays.detectors
    fine = np.arange((scanner.samples - 1) * _OVERSAMPLING + 1)
    sums, weights = np.zeros((2, len(xs) * len(ys) * len(zs)))
    threads = thread_count()
    with tqdm(total=scanner.detectors, desc="backprojection", disable=not progress, leave=False) as bar:
        for first in range(0, scanner.detectors, _DETECTORS_AT_ONCE):
            part = slice(first, first + _DETECTORS_AT_ONCE)
            spline = make_interp_spline(fine[::_OVERSAMPLING], data[part].astype(np.float64), axis=1)
            if is_planar:
                terms = np.ascontiguousarray(2 * step * (start + fine) * spline(fine))
            else:
                terms = np.ascontiguousarray(2 * spline(fine) - 2 * (start + fine) * spline(fine, 1))
            arguments = xs, ys, zs, detectors[part], medium, terms, start, is_planar, sums, weights, threads
            map_in_threads(partial(_spread, *arguments), range(threads))
            bar.update(len(terms))
    image = np.divide(sums, weights, out=sums, where=weights > 0).reshape(len(xs), len(ys), len(zs))
    if not propagation.by_distance_alone:
        _undo_gains(propagation, axes, image)
    return image


def _undo_gains(propagation: Propagation, axes: list[NDArray], image: NDArray) -> None:
    """Make up for each region's gain and speed, a slab of the image at a time."""
    count = max(1, _SLAB_POINTS // image[0].size)
    for first in range(0, len(image), count):
        points = mesh(axes[0][first : first + count], *axes[1:]).reshape(-1, 3)
        values = image[first : first + count].reshape(-1)
        for holds, speed, gain in propagation.regions(points):
            values[holds] *= propagation.sound_speed / speed / gain


def _checked_signals(scanner: Scanner, signals: ArrayLike) -> NDArray:
    data, shape = np.asarray(signals), (scanner.detectors, scanner.samples)
    if data.dtype.kind not in "biuf" or data.shape != shape:
        raise InputError(
            f"the signals must be real numbers of shape {shape}, not {data.dtype} of shape {data.shape}"
        )
    if scanner.samples < 4:
        raise InputError(f"backprojection needs at least 4 samples a detector, not {scanner.samples}")
    is_finite = np.isfinite(data).all(axis=1)
    if not is_finite.all():
        raise InputError(f"the signal of detector {is_finite.argmin()} has a NaN or an infinity")
    return data


def _checked_axis(name: str, values: ArrayLike) -> NDArray[np.float64]:
    axis = np.atleast_1d(checks.frozen_array(name, values))
    if axis.ndim != 1 or not axis.size:
        raise InputError(f"{name} must be a number or a list of coordinates, but has shape {axis.shape}")
    return axis


@kernel
def _spread(
    xs: NDArray,
    ys: NDArray,
    zs: NDArray,
    detectors: NDArray,
    medium: tuple,
    terms: NDArray,
    start: float,
    is_planar: bool,
    sums: NDArray,
    weights: NDArray,
    threads: int,
    thread: int,
) -> None:
    """Add some detectors to this thread's points. A row of ``detectors`` is a position and a vector area."""
    points, scratch = np.empty((3, _POINTS_AT_ONCE)), np.empty((4, _POINTS_AT_ONCE))
    delays = np.zeros((_DELAY_ROWS, _POINTS_AT_ONCE))
    times, gains = np.empty(_POINTS_AT_ONCE), np.empty(_POINTS_AT_ONCE)
    for first in range(thread * _POINTS_AT_ONCE, len(sums), threads * _POINTS_AT_ONCE):
        count = min(_POINTS_AT_ONCE, len(sums) - first)
        own_sums, own_weights = sums[first:], weights[first:]
        for j in range(_POINTS_AT_ONCE):
            # The medium is given a whole run, so a short one repeats its last point.
            row, k = divmod(first + min(j, count - 1), len(zs))
            points[0, j], points[1, j], points[2, j] = xs[row // len(ys)], ys[row % len(ys)], zs[k]
        for q in range(len(detectors)):
            sx, sy, sz, ax, ay, az, _ = detectors[q]
            excess = delays[q % _DELAY_ROWS]
            if q % _DELAY_ROWS == 0:
                fill_delays(medium, (0.0, 0.0, 0.0), points, detectors[q : q + _DELAY_ROWS], scratch, delays)
            # On its own this loop vectorises; joined to the look-up it would not.
            for j in range(count):
                dx, dy, dz = sx - points[0, j], sy - points[1, j], sz - points[2, j]
                squared = dx * dx + dy * dy + dz * dz
                delay = np.sqrt(squared) * (1 + excess[j])
                # The solid angle, or the angle in the plane, times the distance over the delay.
                gain = max(ax * dx + ay * dy + az * dz, 0.0) / (
                    squared * (1 + excess[j] if is_planar else delay)
                )
                times[j], gains[j] = delay - start, gain
                own_weights[j] += gain * (1 + excess[j])
            for j in range(count):
                if 0 <= times[j] < terms.shape[1] - 1:
                    i = int(times[j])
                    own_sums[j] += gains[j] * (terms[q, i] + (times[j] - i) * (terms[q, i + 1] - terms[q, i]))

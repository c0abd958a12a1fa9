"""Phantoms made of spheres and tubes, whose signals are computed without a grid or a projector."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import fft, sparse, special

from oatcore._absorption import AbsorptionFilter
from oatcore._fluid_ball import transmitted_waves
from oatcore._shells import Shells
from oatcore._support import checks
from oatcore._support.resources import DATA
from oatcore._tube import Tube
from oatcore.basis import FWHM_PER_SIGMA
from oatcore.body import Body
from oatcore.elements import ElementFilter
from oatcore.errors import InputError
from oatcore.faces import Faces
from oatcore.scanner import Scanner

__all__ = ["Phantom", "Sphere", "Tube", "add_noise"]

_DETECTORS_AT_ONCE = 512
# Distances to a face are binned with this many steps to a sample, or to their whole range if that is finer.
_STEPS_PER_SAMPLE = 32
_STEPS_PER_RANGE = 2048


@dataclass(frozen=True)
class Sphere:
    """A uniform ball of initial pressure, blurred by a Gaussian.

    Parameters
    ----------
    centre : tuple of 3 float
        In metres.
    radius : float
        In metres.
    amplitude : float, default 1
        The initial pressure inside the ball before it is blurred, in any unit.
    blur : float, default 0
        The Gaussian's full width at half maximum, in metres.

    Raises
    ------
    InputError
        If a value is not finite, the radius is not positive, or the blur is negative.
    """

    centre: tuple[float, float, float]
    radius: float
    amplitude: float = 1.0
    blur: float = 0.0

    def __post_init__(self) -> None:
        checks.assign(
            self,
            centre=checks.point("a sphere's centre", self.centre),
            radius=checks.positive("a sphere's radius", self.radius),
            amplitude=checks.finite("a sphere's amplitude", self.amplitude),
            blur=checks.non_negative("a sphere's blur", self.blur),
        )

    def profile(self, distance: ArrayLike) -> NDArray[np.float64]:
        """The initial pressure at a distance from the centre.

        Parameters
        ----------
        distance : array_like
            In metres, of any shape.

        Returns
        -------
        ndarray
            Of that shape, in the amplitude's unit.
        """
        distance = np.abs(np.asarray(distance, dtype=np.float64))
        if not self.blur:
            return np.multiply(self.amplitude, distance <= self.radius, dtype=np.float64)
        # The formula is 0/0 at the centre, where the profile is flat.
        distance = np.maximum(distance, 1e-4 * self.blur)
        return self._n_wave(distance) / distance

    @property
    def _sigma(self) -> float:
        return self.blur / FWHM_PER_SIGMA

    @property
    def _reach(self) -> float:
        return self.radius + 8 * self._sigma

    @property
    def _centre(self) -> NDArray[np.float64]:
        return np.array(self.centre)

    def _distances(self, points: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.linalg.norm(points - self._centre, axis=-1)

    def _contains(self, points: NDArray[np.float64]) -> NDArray[np.bool_]:
        return self._distances(points) <= self.radius

    def _values(self, points: NDArray[np.float64]) -> NDArray[np.float64]:
        return self.profile(self._distances(points))

    def _pressure(
        self, positions: NDArray[np.float64], travelled: NDArray[np.float64], step: float
    ) -> NDArray:
        """``[detector, sample]``, when sound has travelled these distances, which are ``step`` apart."""
        distances = self._distances(positions)[:, None]
        return self._n_wave(distances - travelled) / (2 * distances)

    def _spectra(self, positions: NDArray[np.float64], first: float, step: float, length: int) -> NDArray:
        """The transforms over distance travelled from ``first``, at ``rfftfreq(length, step)``."""
        distances, k = self._distances(positions)[:, None], 2 * np.pi * fft.rfftfreq(length, step)
        return self._n_wave_transform(k) * np.exp(-1j * k * (distances - first)) / (2 * distances)

    def _n_wave(self, ahead: NDArray[np.float64]) -> NDArray[np.float64]:
        """s times profile(s), at s = d - c t. A blur in 3D blurs this wave in 1D by the same Gaussian."""
        if not self.blur:
            return self.amplitude * ahead * (np.abs(ahead) <= self.radius)
        wave = np.zeros(ahead.shape)
        near = np.abs(ahead) <= self._reach
        s = ahead[near]
        high, low = (s + self.radius) / self._sigma, (s - self.radius) / self._sigma
        edges = self._sigma * (np.exp(-(high**2) / 2) - np.exp(-(low**2) / 2)) / math.sqrt(2 * np.pi)
        wave[near] = self.amplitude * (s * (special.ndtr(high) - special.ndtr(low)) + edges)
        return wave

    def _n_wave_transform(self, k: NDArray[np.float64]) -> NDArray[np.complex128]:
        """The integral of ``_n_wave(s) exp(j k s)`` over s."""
        sharp = 2j * self.radius**2 * special.spherical_jn(1, k * self.radius)
        return self.amplitude * sharp * np.exp(-((k * self._sigma) ** 2) / 2)


@dataclass(frozen=True)
class Phantom:
    """A sum of spheres and tubes. Where they overlap, they add.

    Parameters
    ----------
    spheres : sequence of Sphere or Tube, optional
        Any tubes among them are moved to ``tubes``.
    tubes : sequence of Tube, optional
        By default none.

    Raises
    ------
    InputError
        If there is nothing in it, or something is neither a `Sphere` nor a `Tube`.

    Examples
    --------
    >>> phantom = oat.Phantom([oat.Sphere((0, 0, 0), 2e-3), oat.Sphere((1e-3, 0, 0), 0.5e-3, 0.5)])
    >>> phantom.values([[0, 0, 0], [1e-3, 0, 0], [3e-3, 0, 0]])
    array([1. , 1.5, 0. ])
    >>> phantom.signals(oat.Scanner.sphere(4, 8)).shape
    (32, 256)
    """

    spheres: tuple[Sphere, ...] = ()
    tubes: tuple[Tube, ...] = ()

    def __post_init__(self) -> None:
        given: list[Any] = [
            [part] if isinstance(part, Sphere | Tube) else part for part in (self.spheres, self.tubes)
        ]
        shapes = [*given[0], *given[1]]
        if not shapes or not all(isinstance(shape, Sphere | Tube) for shape in shapes):
            raise InputError("a phantom needs a list of at least one Sphere or Tube")
        checks.assign(
            self,
            spheres=tuple(shape for shape in shapes if isinstance(shape, Sphere)),
            tubes=tuple(shape for shape in shapes if isinstance(shape, Tube)),
        )

    @property
    def _shapes(self) -> tuple[Sphere | Tube, ...]:
        return (*self.spheres, *self.tubes)

    @classmethod
    def paper(cls, realisation: int = 0, seed: int = 2014) -> Self:
        """One of the paper's random objects of nine spheres (its Table I).

        Parameters
        ----------
        realisation : int, default 0
            Which object. Realisation 0 is their mean.
        seed : int, default 2014
            Of the ensemble.

        Returns
        -------
        Phantom
            The same for the same two numbers.

        Raises
        ------
        InputError
            If either is not a whole number of at least 0.
        """
        entropy = [checks.count("the seed", seed, 0), checks.count("the realisation", realisation, 0)]
        random = np.random.default_rng(entropy)
        spheres = []
        for row in cls.paper_statistics():
            draws = random.standard_normal(5) * bool(realisation)
            centre = np.array([row["x_mm"], row["y_mm"], row["z_mm"]]) + row["centre_std_mm"] * draws[:3]
            radius = row["radius_mm"] * (1 + row["radius_std_percent"] / 100 * draws[3])
            amplitude = row["amplitude"] * (1 + row["amplitude_std_percent"] / 100 * draws[4])
            spheres.append(Sphere(tuple(centre * 1e-3), radius * 1e-3, amplitude, row["blur_fwhm_mm"] * 1e-3))
        return cls(tuple(spheres))

    @staticmethod
    def paper_statistics() -> NDArray[np.void]:
        """The paper's Table I.

        Returns
        -------
        ndarray, shape (9,)
            A structured array with a row per sphere. Its fields' names give their units.
        """
        return np.genfromtxt(DATA / "table1.csv", delimiter=",", names=True)

    def values(self, points: ArrayLike) -> NDArray[np.float64]:
        """The initial pressure at points.

        Parameters
        ----------
        points : array_like, shape (..., 3)
            In metres, such as from `mesh`.

        Returns
        -------
        ndarray, shape (...)
            In the amplitudes' unit.
        """
        points = np.asarray(points, dtype=np.float64)
        return np.sum([shape._values(points) for shape in self._shapes], axis=0)

    def signals(self, scanner: Scanner, *, band_limited: bool = False) -> NDArray[np.float64]:
        r"""What a scanner records.

        A sphere of profile A, at a distance d, gives the pressure

        .. math:: p(t) = \frac{d - c t}{2 d} \, A(|d - c t|)

        A tube's pressure comes from its volume within each distance of the detector, by quadrature. A sharp
        tube's is infinite at some instants, so each of its samples is a mean over 1/16 of a sample or less.

        A detector with a face records the mean of the pressure over it. If the scanner has a body, the
        signals are the exact series for sources inside a fluid ball, and are always band-limited.

        Parameters
        ----------
        scanner : Scanner
            With its EIR, faces, gains, delays and attenuation.
        band_limited : bool, default False
            Remove all above half the sampling rate before sampling. By default the pressure is sampled first
            and the EIR applied afterwards, as in the paper, so a sharp sphere's signal is aliased.

        Returns
        -------
        ndarray, shape (detectors, samples)
            In the amplitudes' unit.

        Raises
        ------
        InputError
            If a detector is inside a sphere or a tube; if there is a speed map; if tubes come with faces or a
            body; or if there is a body, and it is a cylinder, a sphere is not wholly inside it, or the
            detectors have faces.
        """
        if scanner.detectors_differ:
            elements = ElementFilter(scanner)
            return elements.apply(self.signals(elements.alike, band_limited=band_limited))
        if scanner.speed_map:
            raise InputError(
                "exact signals through a speed map are not known: project the phantom's values on a fine grid"
            )
        if self.tubes and (scanner.body is not None or scanner.faces is not None):
            raise InputError(
                "a tube's signals are known only for point detectors and no body: leave those out, or "
                "project the phantom's values on a fine grid"
            )
        if scanner.body is not None:
            return self._through(scanner.body, scanner)
        if scanner.attenuation:
            absorption = AbsorptionFilter(scanner)
            return absorption.apply(self.signals(absorption.lossless, band_limited=band_limited))
        if scanner.faces is not None:
            each = (
                self._over_faces(i, scanner, scanner.faces, band_limited) for i in range(len(self.spheres))
            )
            return sum(each, np.zeros((scanner.detectors, scanner.samples)))
        for shape in self._shapes:
            if (inside := shape._contains(scanner.positions)).any():
                kind, alike = ("tube", self.tubes) if isinstance(shape, Tube) else ("sphere", self.spheres)
                raise InputError(f"detector {inside.argmax()} lies inside {kind} {alike.index(shape)}")
        record = self._band_limited if band_limited else self._aliased
        parts = np.array_split(scanner.positions, math.ceil(scanner.detectors / _DETECTORS_AT_ONCE))
        return np.concatenate([record(scanner, part) for part in parts])

    def _through(self, body: Body, scanner: Scanner) -> NDArray[np.float64]:
        if body.shape != "sphere" or scanner.faces is not None:
            raise InputError("exact signals through a body are known only for a sphere and point detectors")
        body.require_outside(scanner.positions)
        for index, sphere in enumerate(self.spheres):
            if math.dist(sphere.centre, body.centre) + sphere.radius + 3 * sphere._sigma > body.radius:
                raise InputError(f"exact signals need sphere {index} to lie wholly inside the body, {body}")
        speed, rate = scanner.sound_speed, scanner.sampling_rate
        # The period holds the record and two echoes across the body, each far weaker than the last.
        surface = (np.linalg.norm(scanner.positions - body.centre, axis=1) - body.radius) / speed
        times = [surface.min(), surface.max() + 6 * body.radius / body.sound_speed, *scanner.times[[0, -1]]]
        length = fft.next_fast_len(math.ceil((np.ptp(times) + 2 * scanner._shared_eir.reach) * rate), True)
        f = fft.rfftfreq(length, 1 / rate)[1:]
        electronics = np.exp(2j * np.pi * f * scanner.start_time) * scanner._shared_eir.spectrum(f)
        spectra = np.zeros((scanner.detectors, len(f) + 1), np.complex128)
        outer, inner = 2 * np.pi * f / speed, 2 * np.pi * f / body.sound_speed
        if scanner.attenuation:
            inner = inner - 1j * scanner.attenuation._exponent(f)
        for sphere in self.spheres:
            pulse = electronics * sphere._n_wave_transform(inner) / (2 * body.sound_speed)
            # High frequencies need the most terms, so those that hold nothing are left out.
            count = np.flatnonzero(abs(pulse) >= 1e-7 * abs(pulse).max())[-1] + 1
            for first in range(0, scanner.detectors, _DETECTORS_AT_ONCE):
                part = slice(first, first + _DETECTORS_AT_ONCE)
                waves = transmitted_waves(
                    body, sphere._centre, scanner.positions[part], outer[:count], inner[:count]
                )
                spectra[part, 1 : count + 1] += pulse[:count] * waves
        return rate * fft.irfft(spectra, length)[:, : scanner.samples]

    def _over_faces(
        self, index: int, scanner: Scanner, faces: Faces, band_limited: bool
    ) -> NDArray[np.float64]:
        """One sphere's signals. They depend on distance alone, so a face's is a sum over distances."""
        sphere = self.spheres[index]
        shells = Shells(faces, np.subtract(sphere.centre, scanner.positions))
        nearest, farthest = shells.nearest.min(), shells.farthest.max()
        if nearest <= sphere.radius:
            raise InputError(f"the face of detector {shells.nearest.argmin()} reaches into sphere {index}")
        sample = scanner.sound_speed / scanner.sampling_rate
        step = np.clip((farthest - nearest) / _STEPS_PER_RANGE, 1e-6 * sample, sample / _STEPS_PER_SAMPLE)
        distances, shares = shells.split(32 + math.ceil((shells.farthest - shells.nearest).max() / step))

        # Signals are computed at evenly spaced distances, and each shell's is interpolated between two.
        below, beyond = np.divmod((distances - nearest).ravel() / step, 1)
        detectors = np.repeat(np.arange(scanner.detectors), distances.shape[1])
        weights = (shares.ravel() * [1 - beyond, beyond]).ravel()
        places = np.tile(detectors, 2), np.concatenate([below, below + 1]).astype(np.intp)
        mixture = sparse.csc_array((weights, places))
        used = np.flatnonzero(np.diff(mixture.indptr))

        alone = Phantom((replace(sphere, centre=(0.0, 0.0, 0.0)),))
        signals = np.zeros((scanner.detectors, scanner.samples))
        for part in np.array_split(used, math.ceil(len(used) / _DETECTORS_AT_ONCE)):
            row = replace(scanner, positions=np.outer(nearest + step * part, (1, 0, 0)), faces=None)
            signals += mixture[:, part] @ alone.signals(row, band_limited=band_limited)
        return signals

    def _aliased(self, scanner: Scanner, positions: NDArray[np.float64]) -> NDArray[np.float64]:
        # The EIR carries pressure from just outside the record into it.
        margin = math.ceil(scanner._shared_eir.reach * scanner.sampling_rate)
        times = scanner.start_time + np.arange(-margin, scanner.samples + margin) / scanner.sampling_rate
        travelled, step = scanner.sound_speed * times, scanner.sound_speed / scanner.sampling_rate
        pressure = np.zeros((len(positions), len(times)))
        for shape in self._shapes:
            pressure += shape._pressure(positions, travelled, step)
        if scanner.eir:
            pressure = scanner.eir.apply(pressure, scanner.sampling_rate)
        return pressure[:, margin : margin + scanner.samples]

    def _band_limited(self, scanner: Scanner, positions: NDArray[np.float64]) -> NDArray[np.float64]:
        step = scanner.sound_speed / scanner.sampling_rate
        start = scanner.sound_speed * scanner.start_time
        reach = max(shape._reach for shape in self._shapes) + scanner._shared_eir.reach * scanner.sound_speed
        distances = np.linalg.norm(positions[:, None] - [shape._centre for shape in self._shapes], axis=-1)
        # The period is twice what holds every arrival and the record, so little ringing wraps round.
        span = max(distances.max() + reach, start + scanner.samples * step) - min(
            distances.min() - reach, start
        )
        length = fft.next_fast_len(2 * math.ceil(span / step), real=True)
        spectra = np.zeros((len(positions), length // 2 + 1), dtype=np.complex128)
        for shape in self._shapes:
            spectra += shape._spectra(positions, start, step, length)
        spectra *= scanner._shared_eir.spectrum(fft.rfftfreq(length, 1 / scanner.sampling_rate))
        return fft.irfft(spectra, length)[:, : scanner.samples] / step


def add_noise(signals: ArrayLike, level: float, seed: int | list[int] = 0) -> NDArray[np.float64]:
    """Add white Gaussian noise.

    Parameters
    ----------
    signals : array_like
        Of any shape and unit.
    level : float
        The noise's standard deviation over the signals' largest magnitude.
    seed : int or list of int, default 0
        The same seed gives the same noise.

    Returns
    -------
    ndarray
        A noisy copy, in float64.

    Raises
    ------
    InputError
        If the level is negative.
    """
    signals = np.asarray(signals, dtype=np.float64)
    deviation = checks.non_negative("the noise level", level) * np.abs(signals).max()
    return signals + deviation * np.random.default_rng(seed).standard_normal(signals.shape)

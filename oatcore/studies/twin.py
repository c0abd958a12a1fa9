"""A simulated twin of the paper's laboratory experiment, whose data were never published."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import fft

from oatcore._support import checks
from oatcore.eir import EIR, GaussianEIR
from oatcore.errors import InputError
from oatcore.grids import Grid
from oatcore.phantom import Phantom, Sphere
from oatcore.projectors import ANALYTIC_TENTS, ProjectorPlan, model_of
from oatcore.scanner import Scanner
from oatcore.studies import _limits
from oatcore.studies._engine.unit import optional
from oatcore.studies._jobs.bias_variance import Ensemble
from oatcore.studies.view import View

__all__ = ["SIDES", "RefinedRepeats", "Twin", "TwinRepeats"]

SIDES = (14.0e-3, 14.0e-3, 32.2e-3)
_LINE_X, _PLANE_Y = 2.1e-3, 1.4e-3
# The paper gives the spheres' size and values, but not their heights.
_HEIGHTS, _AMPLITUDES, _RADIUS = (7e-3, -7e-3), (0.64, 0.45), 3.5e-3
_PICTURE_SPACING = 0.14e-3
# Keeps the random numbers of a whole scan apart from those of its shots.
_DRIFT_STREAM = 1


@dataclass(frozen=True)
class Twin:
    """Two 7 mm spheres, scanned by an arc of detectors from many sides.

    Each view is one laser shot. The five sources of variation are standard deviations, and our assumptions.

    Parameters
    ----------
    elements : int, default 64
        Of the arc, whose first is not used.
    views : int, default 150
        Over a whole turn.
    samples : int, default 1024
        The record's length.
    sampling_rate : float, default 20e6
        In hertz.
    sound_speed : float, default 1500
        In metres per second.
    eir_centre, eir_width : float, default 3e6
        Of the ``GaussianEIR``, in hertz.
    noise : float, default 0.1
        In every sample, as a fraction of the data's peak.
    energy_jitter : float, default 0.05
        Of the laser's relative energy, from shot to shot.
    trigger_jitter : float, default 10e-9
        From shot to shot, in seconds.
    spacing, cell_size : float, default 0.56e-3 and 0.8e-3
        H_int's voxels and the blobs' BCC cells, in metres.
    display_spacing : float, default 0.0175e-3
        Of the points at which images are scored, in metres.
    seed : int, default 2014
        Of all the variation.
    energy_drift : float, default 0
        Of the laser's relative energy, from scan to scan.
    position_drift : float, default 0
        Of the object's place along each axis, from scan to scan, in metres.

    Raises
    ------
    InputError
        If a value is out of range.
    """

    elements: int = 64
    views: int = 150
    samples: int = 1024
    sampling_rate: float = 20e6
    sound_speed: float = 1500.0
    eir_centre: float = 3e6
    eir_width: float = 3e6
    noise: float = 0.1
    energy_jitter: float = 0.05
    trigger_jitter: float = 10e-9
    spacing: float = 0.56e-3
    cell_size: float = 0.8e-3
    display_spacing: float = 0.0175e-3
    seed: int = 2014
    energy_drift: float = optional(0.0)
    position_drift: float = optional(0.0)

    def __post_init__(self) -> None:
        checks.fields(self, checks.count, "elements views samples")
        checks.fields(self, checks.positive, "sampling_rate sound_speed eir_centre eir_width")
        checks.fields(self, checks.positive, "spacing cell_size display_spacing")
        checks.fields(self, checks.non_negative, "noise energy_jitter trigger_jitter")
        checks.fields(self, checks.non_negative, "energy_drift position_drift")
        checks.fields(self, checks.count, "seed", least=0)
        for name in ("spacing", "cell_size", "display_spacing", "position_drift"):
            if getattr(self, name) > SIDES[0] / 2:
                raise InputError(
                    f"{name} is in metres, and {getattr(self, name):g} is too large for the volume"
                )
        _limits.require_plausible(self)

    @property
    def scanner(self) -> Scanner:
        """The turning arc of point detectors, with its EIR."""
        return Scanner.arc(
            self.elements,
            self.views,
            sampling_rate=self.sampling_rate,
            samples=self.samples,
            sound_speed=self.sound_speed,
            eir=GaussianEIR(self.eir_centre, self.eir_width),
        )

    @property
    def phantom(self) -> Phantom:
        """The two spheres, before any drift."""
        spheres = zip(_HEIGHTS, _AMPLITUDES, strict=True)
        return Phantom(tuple(Sphere((_LINE_X, _PLANE_Y, z), _RADIUS, amplitude) for z, amplitude in spheres))

    @property
    def view(self) -> View:
        """The paper's plane y = 1.4 mm and line x = 2.1 mm, with a ROI at the centre of each sphere."""
        extent = tuple(end * side / 2 for side in SIDES for end in (-1, 1))
        stride = max(1, round(_PICTURE_SPACING / self.display_spacing))
        rois = tuple((_LINE_X, _PLANE_Y, z) for z in _HEIGHTS)
        return View(extent, self.display_spacing, stride, rois)

    def grid(self, model: str) -> Grid:
        """Where a model's functions sit.

        Parameters
        ----------
        model : {"kb", "trilinear"}
            Blobs or H_int.

        Returns
        -------
        Grid
            Over 14 x 14 x 32.2 mm.
        """
        lattice = model_of(model).lattice
        cell = self.spacing if lattice == "sc" else self.cell_size
        nx, ny, nz = (math.floor(side / cell + 0.5 + 1e-6) for side in SIDES)
        return Grid(lattice, cell, (nx, ny, nz))

    def signals(self, repeat: int = 0) -> NDArray[np.float32]:
        """One simulated scan. It is band-limited, as a real digitiser's is.

        Parameters
        ----------
        repeat : int, default 0
            Which scan.

        Returns
        -------
        ndarray, shape (detectors, samples)
            In the unit of the initial pressure.
        """
        random = np.random.default_rng([self.seed, checks.count("the repeat", repeat, least=0)])
        drift = np.random.default_rng([self.seed, repeat, _DRIFT_STREAM]).standard_normal(4)
        spectra = _spectra(self, tuple(self.position_drift * drift[1:]))
        energies, delays = random.standard_normal((2, self.views, 1, 1))
        frequencies = fft.rfftfreq(self.samples, 1 / self.sampling_rate)
        shots = (1 + self.energy_drift * drift[0] + self.energy_jitter * energies) * np.exp(
            -2j * np.pi * frequencies * self.trigger_jitter * delays
        )
        signals = fft.irfft(spectra * shots.astype(np.complex64), self.samples).reshape(-1, self.samples)
        deviation = np.float32(self.noise * self._peak)
        return signals + deviation * random.standard_normal(signals.shape, dtype=np.float32)

    @property
    def _least_bytes(self) -> float:
        points = max(self.grid(model).size for model in ("kb", "trilinear"))
        scored = SIDES[0] * SIDES[2] / self.display_spacing**2
        return _limits.least_bytes(points, self.elements * self.views * self.samples, scored)

    @cached_property
    def _peak(self) -> float:
        return float(np.abs(fft.irfft(_spectra(self, (0.0, 0.0, 0.0)), self.samples)).max())


@lru_cache(maxsize=1)
def _spectra(twin: Twin, shift: tuple[float, ...]) -> NDArray[np.complex64]:
    """``[view, element, frequency]`` without noise, with the object moved by ``shift``."""
    scanner = replace(twin.scanner, positions=twin.scanner.positions - shift)
    signals = twin.phantom.signals(scanner, band_limited=True).astype(np.float32)
    return fft.rfft(signals.reshape(twin.views, -1, twin.samples))


@dataclass(frozen=True)
class TwinRepeats(Ensemble):
    """A twin's scans, as the ensemble of a sweep.

    Attributes
    ----------
    twin : Twin
        The simulated experiment.
    count : int
        The number of scans.
    """

    twin: Twin
    count: int

    def signals(self, draw: int) -> NDArray[np.floating]:
        return self.twin.signals(draw)

    def _plan(self, model: str) -> ProjectorPlan:
        return model_of(model).plan(self.twin.scanner, self.twin.grid(model))

    def points(self) -> dict[str, NDArray[np.float64]]:
        return self.twin.view.points()

    @property
    def stride(self) -> int:
        return self.twin.view.stride

    @property
    def phantom(self) -> Phantom:
        return self.twin.phantom


@dataclass(frozen=True)
class RefinedRepeats(TwinRepeats):
    """The same scans, for H_int on voxels that are ``refinement`` times finer.

    Its quadrature would take hours on so many voxels, so the tents' closed form stands in for the patches.
    The central difference, which is what sets H_int apart, is kept.

    Attributes
    ----------
    twin : Twin
        The simulated experiment.
    count : int
        The number of scans.
    refinement : int
        What divides the twin's ``spacing``.
    """

    refinement: int

    @property
    def _grid(self) -> Grid:
        return replace(self.twin, spacing=self.twin.spacing / self.refinement).grid("trilinear")

    @property
    def _least_bytes(self) -> float:
        return _limits.least_bytes(self._grid.size, 0, 0)

    def _plan(self, model: str) -> ProjectorPlan:
        scanner = self.twin.scanner
        eir = _CentralDifference(scanner.sampling_rate) * scanner._shared_eir
        return ANALYTIC_TENTS.plan(replace(scanner, eir=eir), self._grid)


@dataclass(frozen=True)
class _CentralDifference(EIR):
    """What a central difference gives, over what the exact derivative does."""

    sampling_rate: float

    def spectrum(self, frequency: ArrayLike) -> NDArray[np.complex128]:
        return np.sinc(2 * np.asarray(frequency) / self.sampling_rate).astype(np.complex128)

    @property
    def reach(self) -> float:
        return 1 / self.sampling_rate

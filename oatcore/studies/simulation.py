"""The paper's simulated experiment, with each of our assumptions as a parameter."""

import os
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from oatcore._support import checks
from oatcore.basis import Basis, KaiserBessel
from oatcore.eir import EIR, GaussianEIR
from oatcore.errors import InputError
from oatcore.grids import Grid
from oatcore.phantom import Phantom
from oatcore.projectors import ANALYTIC_TENTS, Model, Projector, ProjectorPlan, model_of, tents
from oatcore.scanner import Scanner
from oatcore.studies import _eirs, _limits, regions
from oatcore.studies._engine import latest
from oatcore.studies._engine.unit import optional

__all__ = ["PROFILE_X", "PROFILE_Y", "SIDE", "Simulation"]

SIDE = 8.96e-3
# The paper's profiles run along these lines of the plane z = 0.
PROFILE_X, PROFILE_Y = 0.0788e-3, 0.429e-3

_BLOB_FIELDS = ("lattice", "cell_size", "blob_radius", "gamma", "order", "shift_blobs")
_QUADRATURE_FIELDS = ("patch", "difference")


class _Setup(NamedTuple):
    """A model as a simulation's parameters shape it."""

    model: Model
    grid: Grid
    unused: tuple[str, ...]
    """The parameters that do not bear on it."""


@dataclass(frozen=True)
class Simulation:
    """A spherical scanner about a cube of 8.96 mm, and the models of it. The defaults are the paper's size.

    Parameters
    ----------
    latitudes, longitudes : int, default 48 and 96
        The detectors, on a sphere of 65 mm.
    samples : int, default 256
        The record's length.
    sampling_rate : float, default 20e6
        In hertz.
    sound_speed : float, default 1500
        In metres per second.
    start_time : float, optional
        Of the record, in seconds. By default it is centred on the arrival from the origin.
    eir_centre, eir_width : float, default 3e6
        The EIR's band at -6 dB, in hertz.
    eir_dc : float, optional
        Another gain at zero frequency, which leaves the upper half of the band alone.
    band_limited : bool, default False
        Filter the pressure before it is sampled, so that the data are not aliased.
    spacing : float, default 0.14e-3
        Of H_int's voxels, in metres.
    patch : float, default 1
        The width of H_int's patches, in voxels.
    lattice : {"bcc", "sc", "fcc"}, default "bcc"
        Where the blobs sit.
    cell_size, blob_radius : float, default 0.2e-3 and 0.28e-3
        That lattice's cell and the blobs' radius, in metres.
    gamma, order : float, default 10.4 and 2
        The blobs' taper and order.
    display_points : int, default 512
        How many cell centres along each side images are scored at.
    seed : int, default 2014
        Of the random objects and the noise.
    latitude_offset : float, default 0.5
        The first latitude's distance from the pole, in steps.
    rois : sequence of 10 float, optional
        The x and y of the small, edge, blurred, slow and uniform cubes' centres in realisation 0, in metres.
    eir : str or EIR, default "gaussian"
        ``"gaussian"``, ``"butterworth:1"`` or ``"butterworth:2"``, with the band above; ``"proteus"``, a
        measured one whose time is scaled to ``eir_centre`` (see ``oatcore fetch``); the path of a file for
        ``read_eir``; or any ``EIR``.
    eir_rate : float, optional
        That file's sampling rate in hertz, if it does not say.
    eir_zero : float or {"peak", "centre"}, optional
        The index of its time zero, likewise.
    shift_blobs : bool, default False
        Put the plane z = 0 between two layers of blobs, and not on one.
    shift_voxels : bool, default False
        Put it on a layer of voxels, and not between two, by one more layer along each axis.
    difference : {"central", "forward"}, default "central"
        H_int's derivative in time.

    Raises
    ------
    InputError
        If a value is out of range, or the EIR's file cannot be read.

    Examples
    --------
    >>> from oatcore.studies import Simulation
    >>> Simulation().grid("kb").size, Simulation().grid("trilinear").size
    (182250, 262144)
    """

    latitudes: int = 48
    longitudes: int = 96
    samples: int = 256
    sampling_rate: float = 20e6
    sound_speed: float = 1500.0
    start_time: float | None = None
    eir_centre: float = 3e6
    eir_width: float = 3e6
    eir_dc: float | None = None
    band_limited: bool = False
    spacing: float = 0.14e-3
    patch: float = 1.0
    lattice: str = "bcc"
    cell_size: float = 0.2e-3
    blob_radius: float = 0.28e-3
    gamma: float = 10.4
    order: float = 2.0
    display_points: int = 512
    seed: int = 2014
    latitude_offset: float = optional(0.5)
    rois: tuple[float, ...] = optional(regions.ANCHORS)
    eir: str | EIR = optional("gaussian", key="_eir_key")  # noqa: RUF009 (it gives a field)
    eir_rate: float | None = optional(None)
    eir_zero: float | str | None = optional(None)
    shift_blobs: bool = optional(False)
    shift_voxels: bool = optional(False)
    difference: str = optional("central")

    def __post_init__(self) -> None:
        # Checked values have one type each, so that 2 and 2.0 name the same stored unit.
        checks.fields(self, checks.count, "latitudes longitudes samples")
        checks.fields(self, checks.positive, "sampling_rate sound_speed eir_centre eir_width")
        checks.fields(self, checks.positive, "spacing patch cell_size blob_radius")
        checks.fields(self, checks.non_negative, "gamma order latitude_offset")
        checks.fields(self, checks.count, "display_points", least=32)
        checks.fields(self, checks.count, "seed", least=0)
        checks.fields(self, checks.boolean, "band_limited shift_blobs shift_voxels")
        checks.assign(
            self,
            start_time=None if self.start_time is None else checks.finite("start_time", self.start_time),
            eir_dc=None if self.eir_dc is None else checks.non_negative("eir_dc", self.eir_dc),
            rois=regions.checked_anchors(self.rois),
        )
        checks.one_of("difference", self.difference, ("central", "forward"))
        if isinstance(self.eir, os.PathLike):
            checks.assign(self, eir=os.fspath(self.eir))
        if not isinstance(self.eir, str | EIR):
            raise InputError(f"eir must be a file or one of {', '.join(_eirs.NAMES)}, not {self.eir!r}")
        is_file = isinstance(self.eir, str) and self.eir not in _eirs.NAMES
        if not is_file and (self.eir_rate, self.eir_zero) != (None, None):
            raise InputError("eir_rate and eir_zero describe a file of the EIR, which is to be given as eir")
        for name in ("spacing", "cell_size", "blob_radius"):
            if getattr(self, name) > SIDE / 2:
                raise InputError(
                    f"{name} is in metres, and {getattr(self, name):g} is too large for the cube"
                )
        _limits.require_plausible(self)
        # Making them checks the lattice, the blob, the EIR and the latitudes.
        _ = self._setup("kb"), self.scanner

    @classmethod
    def quick(cls) -> Self:
        """Half the paper's resolution in space, time and angle: a thirtieth of the work.

        Returns
        -------
        Simulation
            Of the ``quick`` profile.
        """
        return cls(
            latitudes=24,
            longitudes=48,
            samples=128,
            sampling_rate=10e6,
            eir_centre=1.5e6,
            eir_width=1.5e6,
            spacing=0.28e-3,
            cell_size=0.4e-3,
            blob_radius=0.56e-3,
            display_points=128,
        )

    @property
    def scanner(self) -> Scanner:
        """The sphere of point detectors, with its EIR."""
        eir = self._eir
        if self.eir_dc is not None:
            eir = _eirs.WithDC(eir, self.eir_dc, GaussianEIR(0, 2 / 3 * self.eir_centre))
        return Scanner.sphere(
            self.latitudes,
            self.longitudes,
            latitude_offset=self.latitude_offset,
            sampling_rate=self.sampling_rate,
            samples=self.samples,
            sound_speed=self.sound_speed,
            start_time=self.start_time,
            eir=eir,
        )

    @property
    def display_axis(self) -> NDArray[np.float64]:
        """The coordinates of the display grid along x, y or z."""
        return ((np.arange(self.display_points) + 0.5) / self.display_points - 0.5) * SIDE

    def grid(self, model: str) -> Grid:
        """Where a model's functions sit.

        Parameters
        ----------
        model : {"kb", "trilinear", "analytic"}
            Blobs, H_int, or the trilinear model in closed form.

        Returns
        -------
        Grid
            About the origin.
        """
        return self._setup(model).grid

    def basis(self, model: str) -> Basis:
        """A model's expansion function.

        Parameters
        ----------
        model : {"kb", "trilinear", "analytic"}
            Blobs, H_int, or the trilinear model in closed form.

        Returns
        -------
        Basis
            A blob or a tent.
        """
        setup = self._setup(model)
        return setup.model.basis(setup.grid)

    def projector(self, model: str, device: str = "auto") -> Projector:
        """A model's system matrix.

        Parameters
        ----------
        model : {"kb", "trilinear", "analytic"}
            Blobs, H_int, or the trilinear model in closed form.
        device : {"auto", "cpu", "cuda"}, default "auto"
            Where the projectors run.

        Returns
        -------
        Projector
            Newly made.
        """
        return self._plan(model).make(device)

    def phantom(self, realisation: int = 0) -> Phantom:
        """One of the paper's random objects.

        Parameters
        ----------
        realisation : int, default 0
            Which random object. Number 0 is the mean one.

        Returns
        -------
        Phantom
            Nine spheres.
        """
        return Phantom.paper(realisation, self.seed)

    def roi_centres(self, realisation: int = 0) -> dict[str, NDArray[np.float64]]:
        """Where the five cubes lie in an object.

        Parameters
        ----------
        realisation : int, default 0
            Which random object. Number 0 is the mean one.

        Returns
        -------
        dict
            Each cube's centre, shape (3,), in metres.
        """
        return regions.roi_centres(self.phantom(realisation), self.rois)

    def region_points(self, realisation: int = 0) -> dict[str, NDArray[np.float64]]:
        """The display grid's points in each of the ``REGIONS``.

        Parameters
        ----------
        realisation : int, default 0
            Which random object. Number 0 is the mean one.

        Returns
        -------
        dict
            Each region's points, shape (..., 3), in metres.
        """
        axis, centres = self.display_axis, self.roi_centres(realisation).items()
        return {"plane": regions.plane_points(axis)} | {
            name: regions.cube_points(at, axis) for name, at in centres
        }

    def signals(self, realisation: int = 0) -> NDArray[np.float64]:
        """Noiseless data, from the closed form for spheres.

        Parameters
        ----------
        realisation : int, default 0
            Which random object. Number 0 is the mean one.

        Returns
        -------
        ndarray, shape (detectors, samples)
            In the unit of the initial pressure.
        """
        return self.phantom(realisation).signals(self.scanner, band_limited=self.band_limited)

    @cached_property
    def _eir(self) -> EIR:
        if isinstance(self.eir, EIR):
            return self.eir
        if self.eir in _eirs.NAMES:
            return _eirs.named(self.eir, self.eir_centre, self.eir_width)
        return _eirs.from_file(self.eir, self.eir_rate, self.eir_zero)

    @property
    def _eir_key(self) -> str:
        is_named = isinstance(self.eir, str) and self.eir in _eirs.NAMES
        return str(self.eir) if is_named else _eirs.fingerprint(self._eir, self.sampling_rate)

    @property
    def _least_bytes(self) -> float:
        points = max(self.grid(model).size for model in ("kb", "trilinear"))
        return _limits.least_bytes(
            points, self.latitudes * self.longitudes * self.samples, self.display_points**2
        )

    def _setup(self, model: str) -> _Setup:
        voxels = Grid("sc", self.spacing, (round(SIDE / self.spacing) + self.shift_voxels,) * 3)
        # Half the way from one layer of blobs to the next.
        height = self.cell_size / (2 if self.lattice == "sc" else 4) if self.shift_blobs else 0.0
        blobs = Grid(self.lattice, self.cell_size, (round(SIDE / self.cell_size),) * 3, (0.0, 0.0, height))
        blob = KaiserBessel(self.blob_radius, self.gamma, self.order)
        setups = {
            "kb": _Setup(model_of(blob), blobs, ("spacing", "shift_voxels", *_QUADRATURE_FIELDS)),
            "trilinear": _Setup(tents(patch=self.patch, difference=self.difference), voxels, _BLOB_FIELDS),
            "analytic": _Setup(ANALYTIC_TENTS, voxels, (*_BLOB_FIELDS, *_QUADRATURE_FIELDS)),
        }
        return setups[checks.one_of("the model", model, setups)]

    def _plan(self, model: str) -> ProjectorPlan:
        setup = self._setup(model)
        return setup.model.plan(self.scanner, setup.grid)

    def _for(self, model: str) -> Self:
        """With defaults for what this model does not use, so that changing another recomputes nothing."""
        return replace(self, **{name: getattr(Simulation, name) for name in self._setup(model).unused})

    def _shared_projector(self, model: str, device: str) -> Projector:
        key = replace(self, band_limited=False), model, device
        return latest.projectors.get(key, lambda: self.projector(model, device))

    @lru_cache  # noqa: B019 (instances are small values)
    def _iteration_seconds(self, model: str) -> float:
        return self._plan(model).seconds

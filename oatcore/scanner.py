"""Scanners: where the detectors are, and when and how they listen."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from oatcore._propagation import propagation_of
from oatcore._support import checks
from oatcore.attenuation import Attenuation
from oatcore.body import Body
from oatcore.eir import EIR, GaussianEIR, _Ideal
from oatcore.errors import InputError
from oatcore.faces import Faces
from oatcore.speed_map import SpeedMap

__all__ = ["Scanner"]


@dataclass(frozen=True, eq=False)
class Scanner:
    """Where the detectors are, and when and how they listen.

    Sample k is taken ``start_time + k / sampling_rate`` seconds after the laser pulse.
    ``dataclasses.replace`` makes a changed copy.

    Parameters
    ----------
    positions : array_like, shape (detectors, 3)
        In metres.
    sampling_rate : float
        In hertz.
    samples : int
        How many values each detector records.
    sound_speed : float, default 1500
        In metres per second.
    start_time : float, default 0
        Of the first sample, in seconds after the pulse.
    eir : EIR, optional
        The response that all detectors share. By default they report the pressure itself.
    faces : Faces, optional
        The detectors' faces. By default they are points.
    gains : array_like, shape (detectors,), optional
        What each detector's signal is multiplied by, by default 1.
    delays : array_like, shape (detectors,), optional
        How many seconds late each detector records, by default 0.
    eirs : sequence of EIR, optional
        Each detector's own response, in series with ``eir``. By default there is none.
    body : Body, optional
        A region that holds no detector and has a sound speed of its own. By default there is none.
    speed_map : SpeedMap, optional
        Sound speeds that vary smoothly, in place of a body. By default there is none.
    attenuation : Attenuation, optional
        Absorption: inside the body if there is one, and otherwise everywhere. By default there is none.

    Raises
    ------
    InputError
        If a value is not finite or is out of range, or a list does not have one entry per detector.

    Examples
    --------
    >>> turn = np.linspace(0, 2 * np.pi, 128, endpoint=False)
    >>> ring = oat.Scanner(40e-3 * np.c_[np.cos(turn), np.sin(turn), 0 * turn], 40e6, 2000)
    >>> ring.detectors, ring.times[:3]
    (128, array([0.0e+00, 2.5e-08, 5.0e-08]))
    """

    positions: NDArray[np.float64]
    sampling_rate: float
    samples: int
    sound_speed: float = 1500.0
    start_time: float = 0.0
    eir: EIR | None = None
    faces: Faces | None = None
    gains: NDArray[np.float64] | None = None
    delays: NDArray[np.float64] | None = None
    eirs: tuple[EIR, ...] | None = None
    body: Body | None = None
    speed_map: SpeedMap | None = None
    attenuation: Attenuation | None = None

    def __post_init__(self) -> None:
        checks.assign(
            self,
            positions=checks.points("the detector positions", self.positions),
            sampling_rate=checks.positive("the sampling rate", self.sampling_rate),
            samples=checks.count("the number of samples", self.samples),
            sound_speed=checks.positive("the sound speed", self.sound_speed),
            start_time=checks.finite("the start time", self.start_time),
        )
        if not isinstance(self.eir, EIR | None):
            raise InputError(
                f"the EIR must be None or an EIR such as SampledEIR, not {type(self.eir).__name__}"
            )
        parts = {"faces": Faces, "body": Body, "speed_map": SpeedMap, "attenuation": Attenuation}
        for name, kind in parts.items():
            if not isinstance(part := getattr(self, name), kind | None):
                raise InputError(f"the {name} must be None or a {kind.__name__}, not {type(part).__name__}")
        if self.faces is not None and len(self.faces.normals) != self.detectors:
            raise InputError(f"there are {self.detectors} detectors but {len(self.faces.normals)} faces")
        if self.detectors_differ:
            self._check_differences()
        # A medium refuses a sound speed that does not suit it.
        propagation_of(self)

    @classmethod
    def sphere(
        cls,
        latitudes: int = 48,
        longitudes: int = 96,
        *,
        latitude_offset: float = 0.5,
        radius: float = 65e-3,
        sampling_rate: float = 20e6,
        samples: int = 256,
        sound_speed: float = 1500.0,
        start_time: float | None = None,
        eir: EIR | None = GaussianEIR(),
    ) -> Self:
        """Detectors at equal steps of polar angle and azimuth; by default the paper's simulated scanner.

        Parameters
        ----------
        latitudes : int, default 48
            The number of circles.
        longitudes : int, default 96
            The detectors on each circle. Azimuth runs fastest.
        latitude_offset : float, default 0.5
            From 0 to 1: circle i has the polar angle (i + ``latitude_offset``) pi / ``latitudes``.
        radius : float, default 0.065
            Of the sphere, about the origin, in metres.
        sampling_rate : float, default 20e6
            In hertz.
        samples : int, default 256
            How many values each detector records.
        sound_speed : float, default 1500
            In metres per second.
        start_time : float, optional
            In seconds after the pulse. By default the record is centred on the arrival from the origin.
        eir : EIR or None, default GaussianEIR()
            The detectors' response; None gives the pressure itself.

        Returns
        -------
        Scanner
            With ``latitudes * longitudes`` point detectors.

        Raises
        ------
        InputError
            If a value is out of its range.
        """
        if not 0 <= checks.finite("latitude_offset", latitude_offset) <= 1:
            raise InputError(f"latitude_offset is a fraction of a step, from 0 to 1, not {latitude_offset}")
        polar = (np.arange(checks.count("latitudes", latitudes)) + latitude_offset) * np.pi / latitudes
        azimuth = np.arange(checks.count("longitudes", longitudes)) * 2 * np.pi / longitudes
        positions = _on_sphere(radius, polar[:, None], azimuth[None, :])
        return cls(positions, sampling_rate, samples, sound_speed, eir=eir)._starting(start_time, radius)

    @classmethod
    def arc(
        cls,
        elements: int = 64,
        views: int = 150,
        *,
        dropped: int = 1,
        span: float = np.deg2rad(152.0),
        radius: float = 65e-3,
        sampling_rate: float = 20e6,
        samples: int = 1024,
        sound_speed: float = 1500.0,
        start_time: float | None = None,
        eir: EIR | None = GaussianEIR(),
    ) -> Self:
        """An upright arc turned once about z; by default the paper's laboratory scanner.

        Parameters
        ----------
        elements : int, default 64
            Evenly spaced along the arc, from the top.
        views : int, default 150
            The equal steps of the turn.
        dropped : int, default 1
            How many of the topmost elements are left out.
        span : float, default 2.653
            The arc's angle in radians, at most pi. The default is 152 degrees.
        radius : float, default 0.065
            Of the arc, about the origin, in metres.
        sampling_rate : float, default 20e6
            In hertz.
        samples : int, default 1024
            How many values each detector records.
        sound_speed : float, default 1500
            In metres per second.
        start_time : float, optional
            In seconds after the pulse. By default the record is centred on the arrival from the origin.
        eir : EIR or None, default GaussianEIR()
            The detectors' response; None gives the pressure itself.

        Returns
        -------
        Scanner
            With ``views * (elements - dropped)`` point detectors, ordered by view and then by element.

        Raises
        ------
        InputError
            If a value is out of its range.
        """
        dropped = checks.count("dropped", dropped, least=0)
        elements = checks.count("elements", elements, least=max(2, dropped + 1))
        if checks.positive("the arc's span", span) > np.pi:
            raise InputError(f"the arc's span is in radians and at most pi, not {span}")
        polar = np.pi / 2 + np.linspace(-span / 2, span / 2, elements)[dropped:]
        azimuth = np.arange(checks.count("views", views)) * 2 * np.pi / views
        positions = _on_sphere(radius, polar[None, :], azimuth[:, None])
        return cls(positions, sampling_rate, samples, sound_speed, eir=eir)._starting(start_time, radius)

    @property
    def detectors(self) -> int:
        """The number of detectors."""
        return len(self.positions)

    @property
    def times(self) -> NDArray[np.float64]:
        """The time of each sample, in seconds."""
        return self.start_time + np.arange(self.samples) / self.sampling_rate

    @property
    def detectors_differ(self) -> bool:
        """Whether there are ``gains``, ``delays`` or ``eirs``."""
        return any(values is not None for values in (self.gains, self.delays, self.eirs))

    def responses(self, frequencies: ArrayLike) -> NDArray[np.complex128]:
        """What each detector's own gain, delay and EIR do to a spectrum. The shared ``eir`` is left out.

        Parameters
        ----------
        frequencies : array_like, shape (F,)
            In hertz.

        Returns
        -------
        ndarray, shape (detectors, F)
            Complex gains.
        """
        frequencies = np.asarray(frequencies, dtype=np.float64)
        delays = np.zeros(self.detectors) if self.delays is None else self.delays
        responses = np.exp(-2j * np.pi * np.outer(delays, frequencies))
        if self.gains is not None:
            responses *= self.gains[:, None]
        # The elements of a turning array repeat in every view.
        spectra = {key: eir.spectrum(frequencies) for key, eir in {id(e): e for e in self.eirs or ()}.items()}
        for row, eir in zip(responses, self.eirs or (), strict=False):
            row *= spectra[id(eir)]
        return responses

    def select(self, detectors: ArrayLike | slice) -> Self:
        """The scanner with only some of its detectors.

        Parameters
        ----------
        detectors : array_like or slice
            Indices, a mask of shape (detectors,), or a slice.

        Returns
        -------
        Scanner
            With those detectors, in that order.
        """
        chosen = detectors if isinstance(detectors, slice) else np.atleast_1d(detectors)
        faces = self.faces and self.faces.select(chosen)
        return replace(
            self,
            positions=self.positions[chosen],
            faces=faces,
            gains=None if self.gains is None else self.gains[chosen],
            delays=None if self.delays is None else self.delays[chosen],
            eirs=self.eirs and tuple(self.eirs[q] for q in np.arange(self.detectors)[chosen]),
        )

    def with_faces(
        self, shape: str, size: float | tuple[float, float], *, looking_at: ArrayLike = (0.0, 0.0, 0.0)
    ) -> Self:
        """The scanner with flat detectors that all look at one point.

        For any other orientation, give the scanner `Faces` of your own.

        Parameters
        ----------
        shape : {"rectangle", "circle"}
            Of every face.
        size : float or tuple of 2 float
            A side or diameter, or a width and height, in metres. The width is level.
        looking_at : array_like, shape (3,), default (0, 0, 0)
            The point, in metres.

        Returns
        -------
        Scanner
            A copy with those faces.

        Raises
        ------
        InputError
            If the shape is unknown, a size is not positive, or a detector is at the point.
        """
        sides = checks.frozen_array("a face's size", size)
        normals = np.subtract(checks.point("the point looked at", looking_at), self.positions)
        return replace(
            self, faces=Faces(shape, sides.tolist() if sides.ndim else (float(sides), float(sides)), normals)
        )

    @property
    def _shared_eir(self) -> EIR:
        return self.eir or _Ideal()

    def _check_differences(self) -> None:
        for name in ("gains", "delays"):
            if getattr(self, name) is not None:
                values = checks.frozen_array(f"the list of {name}", getattr(self, name))
                if values.shape != (self.detectors,):
                    raise InputError(
                        f"{self.detectors} detectors need as many {name}, not shape {values.shape}"
                    )
                checks.assign(self, **{name: values})
        if self.gains is not None and len(
            bad := np.flatnonzero((abs(self.gains) < 1e-12) | (abs(self.gains) > 1e12))
        ):
            raise InputError(
                f"the gain of detector {bad[0]} is {self.gains[bad[0]]:g}: gains are relative, of a size "
                "from 1e-12 to 1e12, and a dead detector is dropped instead"
            )
        if self.delays is not None and len(bad := np.flatnonzero(abs(self.delays) > 1e-3)):
            raise InputError(f"the delay of detector {bad[0]} is {self.delays[bad[0]]:g} s: check its unit")
        if self.eirs is not None:
            eirs = tuple(self.eirs) if np.iterable(self.eirs) else ()
            if len(eirs) != self.detectors or not all(isinstance(eir, EIR) for eir in eirs):
                raise InputError(f"eirs must list an EIR for each of the {self.detectors} detectors")
            checks.assign(self, eirs=eirs)

    def _starting(self, start_time: float | None, radius: float) -> Self:
        if start_time is None:
            start_time = radius / self.sound_speed - self.samples / 2 / self.sampling_rate
        return replace(self, start_time=start_time)


def _on_sphere(
    radius: float, polar: NDArray[np.floating], azimuth: NDArray[np.floating]
) -> NDArray[np.float64]:
    polar, azimuth = np.broadcast_arrays(polar, azimuth)
    directions = [np.sin(polar) * np.cos(azimuth), np.sin(polar) * np.sin(azimuth), np.cos(polar)]
    return checks.positive("the scanner's radius", radius) * np.stack(directions, axis=-1).reshape(-1, 3)

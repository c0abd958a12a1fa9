"""A scan file and the caller's options, resolved into a scanner and its signals."""

from collections.abc import Mapping
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oatcore._support import checks
from oatcore.body import Body
from oatcore.eir import EIR
from oatcore.errors import InputError
from oatcore.faces import Faces
from oatcore.grids import checked_extent
from oatcore.io import _units
from oatcore.io._formats.scans import refuse_pickles
from oatcore.io._formats.stored import Positions
from oatcore.io._formats.variable import Variable
from oatcore.io._resolve import (
    account,
    axes,
    body,
    faces,
    factors,
    order,
    positions,
    responses,
    selection,
    timing,
)
from oatcore.io._resolve.request import Request
from oatcore.io.scan import Scan
from oatcore.scanner import Scanner

_PARTS = "signals layout axes positions sampling_rate sound_speed start_time eirs faces body gains delays"
_CHOICES = "frames wavelength_indices energies extent"


class Source:
    """Each part is resolved on its own, so that everything missing can be reported at once."""

    def __init__(self, path: str | PathLike[str], options: Mapping[str, Any]) -> None:
        self.request = Request(options)
        self.given, self.contents = self.request.given, self.request.open(Path(path).expanduser())

    @cached_property
    def problems(self) -> list[str]:
        """The message for each part that cannot be resolved, leaving out those that only follow from it."""
        problems: list[str] = []
        for part in (*_PARTS.split(), *_CHOICES.split(), "_assembled"):
            if part == "_assembled" and problems:
                break
            try:
                # Absurd numbers overflow on their way to being refused.
                with np.errstate(all="ignore"):
                    getattr(self, part)
            except InputError as error:
                problems.append(str(error))
        known = [name for file in self.request.files for name in file.everything]
        for name in self.request.ignored if not problems else ():
            if not any(other == name or other.startswith(tuple(name + c for c in ".({")) for other in known):
                problems.append(
                    f"there is no variable {name!r} to ignore; there are {self.contents.listing()}"
                )
        return list(dict.fromkeys(problems))

    @cached_property
    def notes(self) -> list[str]:
        """What holds for every frame. It is complete once ``problems`` has been asked for."""
        waiting = [
            text for name, text in self.contents.remarks().items() if getattr(self.given, name) is None
        ]
        left_over = [] if self.problems else account.left_over(self.request, self.lengths)
        return list(dict.fromkeys(self.request.notes + waiting + left_over))

    @cached_property
    def scanner(self) -> Scanner:
        if self.problems:
            raise InputError("; ".join(self.problems))
        return self._assembled

    @cached_property
    def _assembled(self) -> Scanner:
        eir, eirs = self.eirs
        return Scanner(
            self.positions,
            self.sampling_rate,
            self.count("sample"),
            self.sound_speed,
            self.start_time,
            eir,
            self.faces,
            body=self.body,
            gains=self.gains,
            delays=self.delays,
            eirs=eirs and eirs * (len(self.positions) // len(eirs) if len(eirs) in self._counts else 1),
        )

    def scan(self, frame: int, wavelength_index: int) -> Scan:
        scanner, signals, said = self.scanner, self._records(frame, wavelength_index), []
        light = None if self.wavelengths is None else float(self.wavelengths[wavelength_index])
        if "frame" in self.axes:
            said.append(f"frame {frame} of {self.count('frame')}")
        if "wavelength" in self.axes:
            said.append(
                f"wavelength {wavelength_index} of {self.count('wavelength')}"
                + (f" ({light * 1e9:g} nm)" if light else "")
            )
        notes = [f"Using {' and '.join(said)}, counted from 0."] if said else []
        if self.energies is not None:
            energy = self.energies[frame, wavelength_index]
            signals = signals / energy
            said.append(f"The signals were divided by the laser's energy, {energy:.6g}.")
        return Scan(signals, scanner, self.extent, (*notes, *self.notes), wavelength=light)

    def count(self, *names: str) -> int:
        return axes.length(self.axes, self.signals.shape, *names)

    @property
    def lengths(self) -> dict[str, int]:
        """Of the signals' axes, as far as they are known."""
        return {axis: self.count(axis) for axis in self._if_known("axes") or () if self.count(axis) > 1}

    @cached_property
    def signals(self) -> Variable:
        refuse_pickles(self.contents)
        return self.request.take(self.contents, self.contents.signals(), "the signals")

    @cached_property
    def layout(self) -> Positions:
        return positions.positions(self.request, self.contents, self._if_known("signals"))

    @cached_property
    def axes(self) -> axes.Axes:
        if self.given.rotation is not None:
            checks.finite("the rotation", self.given.rotation)
        return axes.axes_of(self.request, self.contents, self.signals, self.layout.values)

    @cached_property
    def positions(self) -> NDArray[np.float64]:
        return self._placed(self.layout.values)

    @cached_property
    def sampling_rate(self) -> float:
        return timing.sampling_rate(self.request, self.contents, self._samples)

    @cached_property
    def sound_speed(self) -> float:
        return timing.sound_speed(self.request, self.contents)

    @cached_property
    def start_time(self) -> float:
        return timing.start_time(self.request, self.contents, self._samples, self._if_known("sampling_rate"))

    @cached_property
    def eirs(self) -> tuple[EIR | None, tuple[EIR, ...] | None]:
        try:
            return responses.eirs(
                self.request, self.contents, self._if_known("sampling_rate"), self._if_known("_counts") or ()
            )
        except InputError:
            # It may only follow from one of these.
            _ = self.sampling_rate, self._counts
            raise

    @cached_property
    def faces(self) -> Faces | None:
        return faces.faces(self.request, self.contents, self.layout, self._placed)

    @cached_property
    def body(self) -> Body | None:
        return body.body(self.request, self.contents)

    @cached_property
    def gains(self) -> NDArray[np.float64] | None:
        return factors.per_detector(self.request, self.contents, "gains", self._counts, self._order)

    @cached_property
    def delays(self) -> NDArray[np.float64] | None:
        return factors.per_detector(self.request, self.contents, "delays", self._counts, self._order)

    @cached_property
    def energies(self) -> NDArray[np.float64] | None:
        names = [axis for axis in (*self.axes, "frame", "wavelength") if axis in ("frame", "wavelength")]
        table = factors.energies(self.request, self.contents, {name: self.count(name) for name in names})
        for frame, wavelength_index in np.argwhere(table <= 0) if table is not None else ():
            if frame in self.frames and wavelength_index in self.wavelength_indices:
                raise InputError(
                    f"the laser's energy in frame {frame} at wavelength {wavelength_index} is not positive"
                )
        return table

    @cached_property
    def extent(self) -> tuple[float, ...] | None:
        try:
            if (found := self.contents.extent()) is None:
                return None
            extent = checked_extent(self.request.take(self.contents, found, "the field of view", "extent"))
            scale = self.given.detectors is None and (layout := self._if_known("layout")) and layout.scale
            if np.abs(extent).max() > 0.99 and scale and scale < 1:
                extent = extent * scale
                self.request.notes.append("The file's field of view was converted as the positions were.")
        except InputError as error:
            self.contents.pass_over(["extent"], "extent")
            self.request.notes.append(f"The file's field of view is ignored, because {error}.")
            return None
        return tuple(extent.ravel().tolist()) if np.ptp(extent, axis=1).any() else None

    @cached_property
    def wavelengths(self) -> NDArray[np.float64] | None:
        if (found := self.contents.wavelengths()) is None:
            return None
        if len(found.value) == self.count("wavelength"):
            return self.request.take(self.contents, found, "the wavelengths")
        mismatch = (
            f"{found.origin} lists {len(found.value)} wavelength(s), but the signals {self.signals} have "
            f"{self.count('wavelength')}"
        )
        if isinstance(self.given.wavelength, float):
            raise InputError(f"{mismatch}: choose one by its index, with {_units.option('wavelength')}")
        self.request.notes.append(f"{mismatch}.")
        return None

    @cached_property
    def frames(self) -> range:
        return selection.indices("frame", self.given.frame, self.count("frame"))

    @cached_property
    def wavelength_indices(self) -> range:
        """The indices of the wanted wavelengths."""
        return selection.wavelengths(self.given.wavelength, self.count("wavelength"), self.wavelengths)

    @cached_property
    def _order(self) -> NDArray[np.intp]:
        return order.order_of(
            self.request, self.layout, lambda: self._records(self.frames[0], self.wavelength_indices[0])
        )

    @property
    def _counts(self) -> tuple[int, ...]:
        """How many values make one for each detector: for all views, or for each view alike."""
        return self.count("view", "detector"), self.count("detector")

    @property
    def _samples(self) -> int:
        if self._if_known("axes"):
            return self.count("sample")
        signals = self._if_known("signals")
        return max(signals.shape, default=0) if signals else 0

    def _if_known(self, part: str) -> Any:
        try:
            with np.errstate(all="ignore"):
                return getattr(self, part)
        except InputError:
            return None

    def _records(self, frame: int, wavelength_index: int) -> NDArray[np.floating]:
        chosen = {"frame": frame, "wavelength": wavelength_index, "": 0}
        array = self.signals.load(tuple(chosen.get(axis, slice(None)) for axis in self.axes))
        kept = [axis for axis in self.axes if axis not in chosen]
        array = array.transpose([kept.index(axis) for axis in ("view", "detector", "sample") if axis in kept])
        dtype = np.result_type(array.dtype.newbyteorder("="), np.float32)
        return np.ascontiguousarray(array, dtype).reshape(-1, self.count("sample"))

    def _placed(self, vectors: NDArray[np.float64]) -> NDArray[np.float64]:
        """One vector for each row of the signals, from one for each stored position."""
        if vectors.size != self.layout.values.size or vectors.shape[-1:] != (3,):
            raise InputError(
                f"there are {len(self._order)} positions, but orientations of shape {vectors.shape}"
            )
        vectors = vectors.reshape(-1, 3)[self._order]
        if self.given.rotation is None:
            return vectors
        return positions.turned(vectors, self.count("view"), self.given.rotation)

"""What a file of a laboratory's own variables says about a scan, by their names and shapes."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from oatcore._support import keeping
from oatcore.eir import EIR, SampledEIR
from oatcore.errors import InputError
from oatcore.faces import Faces
from oatcore.io import _units
from oatcore.io._formats import k_wave, names, plain
from oatcore.io._formats.inventory import Inventory
from oatcore.io._formats.stored import Found, Positions, Response, real
from oatcore.io._formats.variable import Variable

# These are the signals even when there is a single detector.
_SIGNALS_OF_FORMATS = ("signals", "binary_time_series_data", "raw_data")
_NOT_THE_OBJECT = {"dark", "noise", "background", "baseline", "blank", "reference", "calibration"}


class Contents(Inventory):
    """Each method looks for one thing, so an option can stand in for any of them."""

    # Where the keys that oatcore's own files add are.
    own_prefix = ""
    # Whether stored faces wait to be asked for.
    faces_on_request = False

    @property
    def own(self) -> plain.OwnKeys:
        return plain.OwnKeys(self, self.own_prefix)

    @property
    def is_plain(self) -> bool:
        return self.kind == "NumPy .npz" and {"signals", "positions"} <= self.variables.keys()

    @cached_property
    def is_sealed(self) -> bool:
        """Whether oatcore wrote the file, and nothing has changed it since."""
        kinds = ("scan", "simulated scan") if self.own.version else ()
        return any(keeping.is_sealed(self.path, kind) for kind in kinds)

    def role_of(self, variable: Variable) -> str | None:
        # A rate that is stored within the EIR is not the scan's.
        return None if _is_of_an_eir(variable) else super().role_of(variable)

    def declared_axes(self, rank: int) -> tuple[str, ...] | None:
        """The order of the signals' axes, where the format fixes it."""
        return ("detector", "sample") if self.own.version and rank == 2 else None

    def signals(self) -> Found[Variable]:
        if "oatcore_volume_version" in self.variables:
            raise InputError(f"{self.path} is a reconstructed image, not a scan")
        if self.kind == "NumPy .npy" and self.variables:
            return Found(self.variables["array"], ("array",))
        named = self.with_role("signals", lambda v: _is_matrix(v) or _hides_numbers(v))
        named = [v for v in named if v.name in _SIGNALS_OF_FORMATS[:2]] or named
        if "signals" in self.chosen or (len(named) == 1 and not _is_suspect(named[0])):
            return Found(named[0], (named[0].name,))
        taken = {v.name for v in self.chosen.values()}
        taken |= {v.name for v in self.heeded if names.leaf(v).startswith("speed_map_")}
        rest = [
            v for v in self.heeded if not self.role_of(v) and v.name not in taken and not self.is_aside(v)
        ]
        shaped = [v for v in rest if _is_matrix(v)]
        shaped = [v for v in shaped if not _like_positions(v)] or ([] if named else shaped)
        found = (
            named if len(named) > 1 else named + self._fitting(shaped) + list(filter(_hides_numbers, rest))
        )
        if not any(v.is_numeric for v in found):
            raise InputError(f"{self.path} has no array of signals; its variables are {self.listing()}")
        if len(found) > 1:
            raise self.undecided("signals", found)
        return Found(found[0], (found[0].name,), by_shape=not named)

    def positions(self, signals: Variable | None = None) -> Found[Positions] | None:
        def fits(v: Variable) -> bool:
            return v.is_numeric and v.size > 1 and (signals is None or v.name != signals.name)

        found = self.one("positions", fits)
        if found is None:
            shaped = [v for v in self.heeded if fits(v) and _like_positions(v) and not self.role_of(v)]
            shaped = [each for v in shaped if not self.is_aside(v) for each in self._for_these_signals(v)]
            if len(shaped) > 1:
                raise self.undecided("positions", shaped)
            if not shaped:
                return None
            found = Found(shaped[0], (shaped[0].name,), by_shape=True)
        variable, values = found.value, found.value.load()
        if variable.name.lower().endswith("mask") and ((values == 0) | (values == 1)).all():
            return k_wave.mask_positions(self, variable, values)
        normals = self.one("normals", fits)
        positions = Positions(
            values,
            names.scale_of(variable, "length"),
            Found(normals.value.load(), normals.names) if normals else None,
            by_rows=self.is_plain,
            by_columns=bool(self.own.version),
        )
        return Found(positions, found.names, found.by_shape)

    def eir(self) -> Found[EIR | Response] | None:
        if gaussian := self.own.gaussian():
            return Found(gaussian.value, gaussian.names)
        found = self.one("eir")
        return self.response(found) if found else None

    def response(self, found: Found[Variable]) -> Found[EIR | Response]:
        timed = self.own.timed(Found(found.value.load().squeeze(), found.names), "eir")
        for variable in filter(_is_of_an_eir, self.variables.values()):
            if timed.value.rate is None and names.role_of(variable) == "sampling_rate":
                rate = self._scalar(variable, "sampling_rate")
                timed = Found(replace(timed.value, rate=rate), (*timed.names, variable.name))
        return Found(timed.value, timed.names, found.by_shape)

    def magnitude_response(self, sampling_rate: float) -> Found[SampledEIR] | None:
        """The zero-phase EIR with the gain that the file gives, for formats that store no phase."""
        return None

    def faces(self, normals: NDArray[np.float64] | None = None) -> Found[Faces] | None:
        """``normals`` stand in for stored orientations that are not directions."""
        return self.own.faces()

    def normals(self) -> Found[NDArray] | None:
        """Orientations that are not stored beside the positions."""
        return None

    def remarks(self) -> dict[str, str]:
        """What the file holds but is not used unless asked for, by the option that would use it."""
        return {}

    def energies_are_applied(self, energies: NDArray[np.float64]) -> bool:
        """Whether, in this format, these say that the signals have been divided already."""
        return False

    def timestamps(self) -> Found[NDArray[np.float64]] | None:
        """In seconds, for each frame or each pulse."""
        if (found := self.one("timestamps", lambda v: v.dtype.kind in "iuf" and v.size < 1e6)) is None:
            return None
        scale = names.scale_of(found.value, "time") or 1.0
        return Found(real(found.origin, found.value.load()) * scale, found.names)

    def extent(self) -> Found[tuple[float, ...]] | None:
        found = self.one("extent", lambda v: v.is_numeric and v.size == 6)
        if found is None:
            return None
        values = found.value.load().squeeze().astype(np.float64)
        # Two rows of three are the lower and the upper corner.
        if values.shape == (2, 3) and (values[0] <= values[1]).all():
            values = values.T
        return Found(
            tuple((values.ravel() * (names.scale_of(found.value, "length") or 1.0)).tolist()), found.names
        )

    def wavelengths(self) -> Found[NDArray[np.float64]] | None:
        """In metres."""
        found = self.one(
            "wavelengths", lambda v: v.dtype.kind in "iuf" and len(v.lengths) < 2 and v.size < 1e6
        )
        if found is None:
            return None
        values = found.value.load().ravel().astype(np.float64)
        if not (np.isfinite(values) & (values > 0)).all():
            return None
        scale = names.scale_of(found.value, "length")
        return Found(values * scale if scale else _units.wavelengths(values), found.names)

    def position_unit(self) -> Found[str] | None:
        """A unit of length that the file gives without saying of what."""
        texts = [
            v for v in self.heeded if v.is_text and {"unit", "units"} & set(names.words_of(names.leaf(v)))
        ]
        owned = {v.unit.name for v in self.heeded if v.unit}
        units = {v.text(): v.name for v in texts if v.name not in owned and _units.factor(v.text(), "length")}
        return Found(*next((unit, (name,)) for unit, name in units.items())) if len(units) == 1 else None

    def _fitting(self, arrays: list[Variable]) -> list[Variable]:
        """Those that could hold a record for each of the named positions."""
        named = self.with_role("positions", _like_positions)
        if len(named) != 1 or named[0].name.lower().endswith("mask"):
            return arrays
        count = math.prod(named[0].lengths) // 3
        return [v for v in arrays if v.size % count == 0] or arrays


def _is_of_an_eir(variable: Variable) -> bool:
    owner = variable.name.rpartition(".")[0]
    return bool(owner) and names.role_of(replace(variable, name=owner)) == "eir" != names.role_of(variable)


def _is_matrix(variable: Variable) -> bool:
    return variable.is_numeric and (len(variable.lengths) > 1 or variable.name in _SIGNALS_OF_FORMATS)


def _hides_numbers(variable: Variable) -> bool:
    return bool(variable.problem) and variable.may_matter


def _is_suspect(variable: Variable) -> bool:
    """Whether a variable that is named as the signals must still be weighed against the others."""
    return bool(variable.problem or _NOT_THE_OBJECT & set(names.words_of(variable.name)))


def _like_positions(variable: Variable) -> bool:
    lengths = variable.lengths
    is_small = len(lengths) in (2, 3) and variable.size < 3e6 and "speed_map_" not in variable.name
    return is_small and 3 in (lengths[0], lengths[-1]) and variable.dtype.kind == "f"

"""PATATO's HDF5 files, to which it converts iThera's scans."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from oatcore.eir import EIR
from oatcore.errors import InputError
from oatcore.io._formats.contents import Contents
from oatcore.io._formats.stored import Found, Response
from oatcore.io._formats.variable import Variable

_BOOKKEEPING = ("RUN", "REPETITION", "timestamp", "TEMPERATURE", "ultraSound-frame-offset")


class PatatoContents(Contents):
    @staticmethod
    def recognises(variables: Mapping[str, Variable]) -> bool:
        return "raw_data" in variables and "GEOMETRY" in variables

    def role_of(self, variable: Variable) -> str | None:
        if self.is_aside(variable):
            return None
        # This, and not the measured energy beside it, is what PATATO divides the signals by.
        return "energies" if variable.name == "OverallCorrectionFactor" else super().role_of(variable)

    def is_aside(self, variable: Variable) -> bool:
        # Its groups hold its own results, with such things as the rate after interpolation.
        if variable.name == "Z-POS" and variable.dtype.kind in "iuf":
            return len(np.unique(variable.load())) == 1
        return "." in variable.name.removeprefix("raw_data.") or variable.name in _BOOKKEEPING

    def declared_axes(self, rank: int) -> tuple[str, ...] | None:
        return ("frame", "wavelength", "detector", "sample")[-rank:] if 2 <= rank <= 4 else None

    def eir(self) -> Found[EIR | Response] | None:
        found = super().eir()
        if found is None or not isinstance(found.value, Response) or found.value.values.ndim != 1:
            return found
        return replace(found, value=replace(found.value, zero=len(found.value.values) // 2))

    def extent(self) -> Found[tuple[float, ...]] | None:
        """The field of view of the first stored reconstruction: a width or two ends for each axis."""
        first = next((n for n in self.variables if n.startswith("recons.") and n.endswith("OF_VIEW_X")), None)
        if first is None:
            return None
        names, bounds = [first[:-1] + axis for axis in "XYZ"], []
        for name in names:
            side = (
                self.variables[name].load().ravel().astype(float) if name in self.variables else np.zeros(1)
            )
            if side.size > 2:
                raise InputError(f"{name!r} is neither a width nor a minimum and a maximum")
            bounds += sorted(side) if side.size == 2 else [0.0 - side[0] / 2, side[0] / 2]
        return Found(tuple(map(float, bounds)), tuple(names))

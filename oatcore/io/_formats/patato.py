"""PATATO's HDF5 files, to which it converts iThera's scans."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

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
            return "timestamps" if variable.name == "timestamp" else None
        return "energies" if variable.name == self._energies else super().role_of(variable)

    @cached_property
    def _energies(self) -> str:
        """What PATATO divides the signals by: the correction, or in older scans, which lack it, the power."""
        correction = self.everything.get("OverallCorrectionFactor")
        is_lacking = correction is None or (correction.is_numeric and np.isnan(correction.load()).any())
        return "POWER" if is_lacking and "POWER" in self.variables else "OverallCorrectionFactor"

    def is_aside(self, variable: Variable) -> bool:
        # Its groups hold its own results, with such things as the rate after interpolation.
        if variable.name == "Z-POS" and variable.dtype.kind in "iuf":
            return len(np.unique(variable.load())) == 1
        return "." in variable.name.removeprefix("raw_data.") or variable.name in _BOOKKEEPING

    def declared_axes(self, rank: int) -> tuple[str, ...] | None:
        return ("frame", "wavelength", "detector", "sample")[-rank:] if 2 <= rank <= 4 else None

    def eir(self) -> Found[EIR | Response] | None:
        found = super().eir()
        if found is None or not isinstance(found.value, Response) or found.value.samples.values.ndim != 1:
            return found
        return replace(found, value=replace(found.value, zero=len(found.value.samples.values) // 2))

    def extent(self) -> Found[tuple[float, ...]] | None:
        """The field of view of the first stored reconstruction: a width or two ends for each axis."""
        stored = [name for name in self.variables if name.startswith("recons.")]
        first = next((name for name in stored if name.endswith("OF_VIEW_X")), None)
        if first is None:
            old = next((name for name in stored if name.endswith(".RECON_FOV")), None)
            return self._old_extent(old) if old else None
        names, bounds = [first[:-1] + axis for axis in "XYZ"], []
        for name in names:
            side = (
                self.variables[name].load().ravel().astype(float) if name in self.variables else np.zeros(1)
            )
            if side.size > 2:
                raise InputError(f"{name!r} is neither a width nor a minimum and a maximum")
            bounds += sorted(side) if side.size == 2 else [0.0 - side[0] / 2, side[0] / 2]
        return Found(tuple(map(float, bounds)), tuple(names))

    def _old_extent(self, name: str) -> Found[tuple[float, ...]]:
        """Older files have one width, for each axis along which the image has more than one pixel."""
        width, image = self.variables[name], self.variables.get(name.removesuffix(".RECON_FOV"))
        if width.size != 1 or image is None or len(image.shape) != 5:
            raise InputError(f"{name!r} is not one width, of an image [frame, wavelength, z, y, x]")
        half = float(width.load().item()) / 2
        sides = [(-half, half) if count > 1 else (0.0, 0.0) for count in image.shape[:1:-1]]
        return Found(tuple(end for side in sides for end in side), (name,))

"""Which frames and wavelengths are wanted."""

import numbers
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oatcore._support import checks
from oatcore.errors import InputError


def wavelengths(given: Any, count: int, stored: NDArray[np.float64] | None) -> range:
    listed = [] if stored is None else [f"{length * 1e9:g}nm" for length in stored]
    hint = f"; the file's wavelengths are {', '.join(listed)}" if listed else ""
    if isinstance(given, numbers.Integral | str | None) or given == 0:
        return indices("wavelength", given, count, hint)
    given = checks.positive("the wavelength", given)
    if stored is None:
        raise InputError("the file does not list its wavelengths, so choose one by its index, from 0")
    nearest = int(np.argmin(np.abs(stored - given)))
    if abs(stored[nearest] - given) > 0.5e-9:
        raise InputError(f"there is no wavelength of {given * 1e9:g} nm{hint}")
    return range(nearest, nearest + 1)


def indices(axis: str, given: Any, count: int, hint: str = "") -> range:
    if isinstance(given, str) and given == "all":
        return range(count)
    index = checks.count(f"the {axis}", given or 0, least=0)
    if index >= count:
        raise InputError(f"there is no {axis} {index}: the scan has {count}, counted from 0{hint}")
    return range(index, index + 1)

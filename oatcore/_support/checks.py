"""Checks of arguments, shared so that one fault always gets one message."""

import math
import numbers
from collections.abc import Callable, Collection
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from oatcore.errors import InputError


def finite(name: str, value: Any) -> float:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value!r}")
    return float(value)


def positive(name: str, value: Any) -> float:
    if finite(name, value) <= 0:
        raise InputError(f"{name} must be positive, not {value}")
    return float(value)


def non_negative(name: str, value: Any) -> float:
    if finite(name, value) < 0:
        raise InputError(f"{name} must not be negative, but is {value}")
    return float(value)


def count(name: str, value: Any, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def boolean(name: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{name} must be true or false, not {value!r}")
    return value


def one_of(name: str, value: Any, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}")
    return value


def frozen_array(name: str, values: ArrayLike) -> NDArray[np.float64]:
    """A finite, read-only float64 copy."""
    try:
        if np.iscomplexobj(values):
            raise TypeError
        array = np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array of real numbers") from None
    if not np.isfinite(array).all():
        where = np.argwhere(~np.isfinite(np.atleast_1d(array)))[0].tolist()
        raise InputError(f"{name} has a NaN or an infinity at index {where}")
    array.flags.writeable = False
    return array


def points(name: str, values: ArrayLike) -> NDArray[np.float64]:
    array = frozen_array(name, values)
    if array.ndim != 2 or array.shape[1] != 3 or not len(array):
        raise InputError(f"{name} must have one row of x, y, z per point, but has shape {array.shape}")
    return array


def point(name: str, values: ArrayLike) -> tuple[float, float, float]:
    array = frozen_array(name, values)
    if array.shape != (3,):
        raise InputError(f"{name} must be three numbers (x, y, z), not {values!r}")
    x, y, z = array.tolist()
    return x, y, z


def assign(instance: object, **checked: object) -> None:
    """Put checked values on a frozen dataclass from its ``__post_init__``."""
    for name, value in checked.items():
        object.__setattr__(instance, name, value)


def fields(instance: object, check: Callable[..., object], names: str, **options: int) -> None:
    """``assign`` for fields that a message calls by their own ``names``, which are separated by spaces."""
    assign(instance, **{name: check(name, getattr(instance, name), **options) for name in names.split()})

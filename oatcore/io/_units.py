"""Units: reading them from options, headers and names, and noticing values that lost theirs."""

import math
import re
import unicodedata

import numpy as np
from numpy.typing import NDArray

from oatcore.errors import InputError

UNITS = {
    "length": {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "nm": 1e-9, "inch": 0.0254},
    "time": {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9},
    "frequency": {"Hz": 1.0, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9, "MS/s": 1e6, "MSps": 1e6},
    "speed": {"m/s": 1.0, "km/s": 1e3, "mm/us": 1e3, "mm/s": 1e-3},
    "angle": {"rad": 1.0, "deg": math.pi / 180},
    "energy": {"J": 1.0, "mJ": 1e-3, "uJ": 1e-6, "nJ": 1e-9},
    "size": {"B": 1.0, "kB": 1e3, "MB": 1e6, "GB": 1e9, "TB": 1e12},
}
NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_PREFIXES = {"centi": "c", "milli": "m", "micro": "u", "nano": "n", "kilo": "k", "mega": "m"}


def plain(text: str) -> str:
    """Text with typographic minus signs, spaces and micro signs replaced by their ASCII stand-ins."""
    return unicodedata.normalize("NFKC", text).translate(
        {0x3BC: "u", 0x39C: "u", 0x2212: "-", 0x2013: "-", 0xFEFF: None}
    )


def factor(unit: str, kind: str) -> float | None:
    """The SI value of one unit, however it is cased or spelt out, or None if it is no unit of this kind."""
    unit = plain(unit).strip().lower()
    unit = re.sub("|".join(_PREFIXES), lambda prefix: _PREFIXES[prefix[0]], unit)
    for spelt, symbol in (
        ("met(re|er)s?", "m"),
        ("sec(ond)?s?", "s"),
        ("hertz", "hz"),
        ("inches", "inch"),
        ("_?per_?", "/"),
    ):
        unit = re.sub(spelt, symbol, unit)
    return {name.lower(): value for name, value in UNITS[kind].items()}.get(unit)


def required_factor(unit: str, kind: str) -> float:
    scale = factor(unit, kind)
    if scale is None:
        raise InputError(f"{unit!r} is not a unit of {kind}: use one of {', '.join(UNITS[kind])}")
    return scale


def quantity(text: str, kind: str) -> float:
    """``"0.2mm"`` as 0.0002. A bare number is SI."""
    match = re.fullmatch(rf"({NUMBER})\s*([A-Za-z/]*)", plain(text).strip())
    if not match or not math.isfinite(float(match[1])):
        raise InputError(f"{text!r} is not a number with an optional unit ({', '.join(UNITS[kind])})")
    # Rounding makes 0.2mm the very same float as 0.0002.
    return float(f"{float(match[1]) * required_factor(match[2], kind):.15g}") if match[2] else float(match[1])


def quantities(text: str, kind: str, form: str) -> tuple[float, ...]:
    """As many quantities, separated by commas, as ``form`` (such as ``"LOW,HIGH"``) has."""
    parts = text.split(",")
    if len(parts) != form.count(",") + 1:
        raise InputError(f"expected {form}, not {text!r}")
    return tuple(quantity(part, kind) for part in parts)


def wavelengths(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """In metres. Light is 0.1 to 100 um long, so the size of a number tells its unit."""
    return values * np.select([values >= 100, values >= 0.1], [1e-9, 1e-6], 1.0)


def option(name: str) -> str:
    """How a message names an option, for users of the command and of Python alike."""
    return f"--{name.replace('_', '-')} ({name}= in Python)"


def plausible_rate(value: float, name: str = "sampling_rate") -> float:
    label = "the sampling rate" if name == "sampling_rate" else "the EIR's sampling rate"
    if 0 < value < 1e-3:
        raise InputError(
            f"{label} is {value:g} Hz, which looks like the time between samples; "
            f"if so, give {1e-6 / value:g}MHz with {option(name)}"
        )
    if 0 < value < 1e5:
        raise _lost_unit(label, value, "Hz", "MHz" if value < 2e3 else "kHz", name)
    if value > 1e12:
        raise InputError(f"{label} is {value:g} Hz, which no converter reaches: give it with {option(name)}")
    return value


def plausible_speed(value: float, name: str = "sound_speed") -> float:
    if 0 < value < 100 or value > 2e4:
        raise _lost_unit("the sound speed", value, "m/s", "mm/us" if value < 100 else "mm/s", name)
    return value


def plausible_time(value: float, label: str = "the start time", name: str = "start_time") -> float:
    if abs(value) > 0.01:
        raise _lost_unit(label, value, "s", "us" if abs(value) < 1e3 else "ns", name)
    return value


def plausible_frequency(value: float, label: str, name: str) -> float:
    if 0 < value < 100:
        raise _lost_unit(label, value, "Hz", "MHz", name)
    if value > 1e12:
        raise InputError(f"{label} is {value:g} Hz, far above all ultrasound: see {option(name)}")
    return value


def plausible_length(value: float, label: str, name: str, largest: float) -> float:
    if abs(value) > largest:
        raise _lost_unit(label, value, "m", "mm" if abs(value) < 1e3 * largest else "um", name)
    return value


def _lost_unit(label: str, value: float, si: str, likely: str, name: str) -> InputError:
    return InputError(
        f"{label} is {value:g} {si}, so its unit is probably {likely}; "
        f"if so, give {value:g}{likely} with {option(name)}, since a bare number is SI"
    )


def nanometres(wavelengths: NDArray[np.float64]) -> str:
    return ", ".join(f"{length * 1e9:g}" for length in wavelengths) + " nm"


def millimetres(extent: tuple[float, ...]) -> str:
    """An extent for people to read."""
    ranges = zip("xyz", extent[::2], extent[1::2], strict=True)
    shown = [(axis, round(low * 1e3, 4) + 0.0, round(high * 1e3, 4) + 0.0) for axis, low, high in ranges]
    return (
        ", ".join(f"{a} = {lo:.4g}" if lo == hi else f"{a} {lo:.4g} to {hi:.4g}" for a, lo, hi in shown)
        + " mm"
    )

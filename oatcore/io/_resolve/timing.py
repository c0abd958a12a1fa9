"""The sampling rate, start time and sound speed, each of which a file may give more than once."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from oatcore._support import checks
from oatcore.errors import InputError
from oatcore.io import _units
from oatcore.io._formats import names
from oatcore.io._formats.contents import Contents
from oatcore.io._formats.stored import Found
from oatcore.io._resolve.request import Request

# For each, the roles that give it, and the unit in which it is shown.
_QUANTITIES = {
    "sampling_rate": (("sampling_rate", "time_step", "times"), "MHz", 1e6),
    "start_time": (("start_time", "times"), "us", 1e-6),
    "sound_speed": (("sound_speed",), "m/s", 1.0),
}


def sampling_rate(request: Request, samples: int) -> float:
    rate = _settled(request, "sampling_rate", lambda: stored_rate(request.contents, samples))
    if rate is None:
        raise InputError(f"the file gives no sampling rate: give it with {_units.option('sampling_rate')}")
    rate = checks.positive("the sampling rate", rate)
    return rate if request.is_vouched("sampling_rate") else _units.plausible_rate(rate)


def sound_speed(request: Request) -> float:
    speed = _settled(request, "sound_speed", lambda: request.contents.scalar("sound_speed"))
    if speed is None:
        raise InputError(
            f"the file gives no sound speed: give it with {_units.option('sound_speed')}, "
            "such as 1500 for water"
        )
    speed = checks.positive("the sound speed", speed)
    return speed if request.is_vouched("sound_speed") else _units.plausible_speed(speed)


def start_time(request: Request, samples: int, rate: float | None) -> float:
    start = _settled(request, "start_time", lambda: _stored_start(request.contents, samples, rate))
    if start is None:
        request.origins["start_time"] = "assumed"
        request.notes.append("The file gives no start time, so 0 is assumed; --start-time sets it.")
        return 0.0
    return start if request.is_vouched("start_time") else _units.plausible_time(start)


def stored_rate(contents: Contents, samples: int) -> Found[float] | None:
    heeded = _roles(contents, "sampling_rate")
    claims = contents.scalars("sampling_rate") if "sampling_rate" in heeded else []
    steps = contents.scalars("time_step") if "time_step" in heeded else []
    for times in time_axes(contents, samples) if "times" in heeded else ():
        steps.append(Found(even_step(times.value, f"the times in {times.origin}"), times.names))
    for step in steps:
        value = checks.positive(f"the time step {step.origin}", step.value)
        claims.append(Found(1 / (value * _lost_unit(value, claims[0].value if claims else None)), step.names))
    # Two rates agree if their clocks are within half a sample at the record's end.
    return _agreed("sampling_rate", claims, lambda rate: abs(rate) * max(1e-4, 0.5 / max(samples, 100)))


def time_axes(contents: Contents, samples: int) -> list[Found[NDArray[np.float64]]]:
    """The variables that give each sample's time, rather than merely count the samples."""
    axes = []
    for variable in contents.with_role("times", lambda v: v.is_numeric and v.lengths == (samples,)):
        if variable.lengths != (samples,):
            raise InputError(f"the times {variable} are not one for each of the {samples} samples")
        times, scale = variable.load().ravel().astype(np.float64), names.scale_of(variable, "time")
        if scale or (np.diff(times) != 1).any():
            axes.append(Found(times * (scale or 1.0), (variable.name,)))
    return axes


def even_step(times: NDArray[np.float64], label: str) -> float:
    """The step of a time axis, allowing for the rounding of printed numbers."""
    step = float(times[-1] - times[0]) / max(len(times) - 1, 1)
    if not (step > 0 and np.abs(times - times[0] - step * np.arange(len(times))).max() <= 0.2 * step):
        raise InputError(f"{label} do not rise in equal steps")
    return step


def _stored_start(contents: Contents, samples: int, rate: float | None) -> Found[float] | None:
    heeded = _roles(contents, "start_time")
    claims = contents.scalars("start_time") if "start_time" in heeded else []
    for times in time_axes(contents, samples) if "times" in heeded else ():
        step = float(times.value[-1] - times.value[0]) / (samples - 1)
        claims.append(Found(float(times.value[0]) * _lost_unit(step, rate), times.names))
    for counter in () if claims else contents.with_role("times", lambda v: v.lengths == (samples,)):
        if (first := counter.load().flat[0]) not in (0, 1):
            raise InputError(
                f"{counter} numbers the samples from {first:g}, which does not say when the first was taken: "
                f"give that with {_units.option('start_time')}"
            )
    return _agreed("start_time", claims, lambda start: max(1e-6 * abs(start), 0.1 / rate if rate else 0.0))


def _lost_unit(step: float, rate: float | None) -> float:
    """The unit of a step that is absurd in seconds, where it and the rate leave no doubt; or else 1."""
    units = [
        unit for unit in (1e-3, 1e-6, 1e-9) if rate and step > 1e-5 and abs(step * unit * rate - 1) < 0.01
    ]
    return units[0] if units else 1.0


def _roles(contents: Contents, name: str) -> list[str]:
    """A variable that the caller chose silences the others."""
    roles = _QUANTITIES[name][0]
    return [role for role in roles if role in contents.chosen] or list(roles)


def _agreed(name: str, claims: list[Found[float]], slack: Callable[[float], float]) -> Found[float] | None:
    _, unit, scale = _QUANTITIES[name]
    for other in claims[1:]:
        if not abs(other.value - claims[0].value) <= slack(claims[0].value):
            raise InputError(
                f"the file gives two {name.replace('_', ' ')}s, {claims[0].value / scale:g} {unit} by "
                f"{claims[0].origin} and {other.value / scale:g} {unit} by {other.origin}: give "
                f"the right one with {_units.option(name)}, or pass over the other with --ignore"
            )
    return Found(claims[0].value, tuple(claim.names[0] for claim in claims)) if claims else None


def _settled(request: Request, name: str, stored: Callable[[], Found[float] | None]) -> float | None:
    given, label = getattr(request.given, name), name.replace("_", " ")
    roles, unit, scale = _QUANTITIES[name]
    if given is None:
        found = stored()
        return request.take(found, f"the {label}", name) if found else None
    given, request.origins[name] = checks.finite(f"the {label}", given), "given"
    request.pass_over([v.name for v in request.contents.named_for(set(roles) - {"times"})], name)
    replaces = f"The given {label}, {given / scale:g} {unit}, replaces the file's"
    try:
        found = None if any(v.size > 1e6 for v in request.contents.with_role(name)) else stored()
    except InputError:
        request.notes.append(f"{replaces}, which is unclear.")
        return given
    request.pass_over(found.names if found else (), name)
    if found and not np.isclose(found.value, given, rtol=1e-6, atol=0):
        # A value that had lost its unit is shown as it was stored.
        alike = 1e-2 < abs(found.value / (given or scale)) < 1e2
        request.notes.append(
            f"{replaces} {found.value / scale:g} {unit}." if alike else f"{replaces} {found.value:g}."
        )
    return given

"""Refusing a study's absurd values as ``reconstruct`` does, before any unit starts."""

import dataclasses
from typing import Any

from oatcore._support import memory
from oatcore.errors import InputError
from oatcore.io import units

# The least that a solver needs for each point of its grid, each sample, and each point that is scored.
_BYTES_PER_POINT, _BYTES_PER_SAMPLE, _BYTES_PER_SCORED = 100, 32, 100


def require_plausible(part: Any) -> None:
    """Check those of a dataclass's parameters that have a unit which is easily lost."""
    for name, value in vars(part).items():
        try:
            if not isinstance(value, int | float):
                continue
            if name in ("sampling_rate", "eir_rate"):
                units.plausible_rate(value, name)
            elif name == "sound_speed":
                units.plausible_speed(value)
            elif name in ("start_time", "trigger_jitter"):
                units.plausible_time(value, name, name)
            elif name in ("eir_centre", "eir_width"):
                units.plausible_frequency(value, name, name)
            elif name == "spacing":
                units.plausible_length(value, name, name, 0.02)
        except InputError as error:
            raise InputError(
                str(error).replace(units.option(name), f"-p {name} ({name}= in Python)")
            ) from None


def least_bytes(points: float, samples: float, scored: float) -> float:
    return _BYTES_PER_POINT * points + _BYTES_PER_SAMPLE * samples + _BYTES_PER_SCORED * scored


def require_memory(part: Any) -> None:
    """For a unit: each part of it that knows its ``_least_bytes`` must fit."""
    if hasattr(part, "_least_bytes"):
        memory.require(part._least_bytes, "a unit with these spacings, detectors and samples")
    for field in dataclasses.fields(part) if dataclasses.is_dataclass(part) else ():
        require_memory(getattr(part, field.name))

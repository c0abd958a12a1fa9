"""What the sound goes through: a body, a map of speeds and attenuation, from a file and from options."""

import re
from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np

from oatcore._support import checks
from oatcore.attenuation import Attenuation
from oatcore.body import Body
from oatcore.errors import InputError
from oatcore.io import _units
from oatcore.io._reading_volumes import read_volume
from oatcore.io._resolve.request import Request, listed
from oatcore.io.volume import Volume
from oatcore.speed_map import SpeedMap

_FORMS = {"sphere": "X,Y,Z,R", "cylinder": "X,Y,R"}


def body(request: Request) -> Body | None:
    if (speed := request.given.body_speed) is not None:
        _units.plausible_speed(checks.positive("the body's sound speed", speed), "body_speed")
    if (given := _chosen(request, "body")) is None:
        if speed is not None:
            raise InputError(
                f"there is a body's sound speed but no body: give its shape with {_units.option('body')}"
            )
        return None
    if isinstance(given, Body):
        return given if speed is None else replace(given, sound_speed=speed)
    shape, _, lengths = str(given).partition(":")
    if shape not in _FORMS:
        raise InputError(f"the body must be none, sphere:X,Y,Z,R or cylinder:X,Y,R, not {given!r}")
    x, y, *z, radius = _units.quantities(lengths, "length", _FORMS[shape])
    _units.plausible_length(max(map(abs, (x, y, *z, radius))), "a length of the body", "body", 0.99)
    if speed is None:
        raise InputError(
            f"the body has no sound speed: give it with {_units.option('body_speed')}, "
            "or find it with --focus"
        )
    return Body(shape, (x, y, z[0] if z else 0.0), radius, speed)


def speed_map(request: Request, body: Body | None) -> SpeedMap | None:
    if (given := _chosen(request, "speed_map")) is None:
        return None
    if body:
        raise InputError("there are both a body and a speed map: give --body none or --speed-map none")
    if isinstance(given, str | PathLike):
        try:
            given = read_volume(given)
        except InputError as error:
            raise InputError(
                f"{error}; a speed map is an .npz or HDF5 file of image[x, y, z] in m/s, and x, y and z in m"
            ) from error
    if not isinstance(given, Volume | SpeedMap):
        raise InputError(f"the speed map must be a SpeedMap, a Volume or a file, not {type(given).__name__}")
    if isinstance(given, SpeedMap):
        return given
    return SpeedMap(given.image.astype(float), given.x, given.y, given.z)


def attenuation(request: Request) -> Attenuation | None:
    if isinstance(given := _chosen(request, "attenuation"), Attenuation | None):
        return given
    words = listed(given if isinstance(given, str) else np.ravel(given).tolist())
    if len(words) not in (2, 3) or not all(re.fullmatch(_units.NUMBER, word) for word in words[:2]):
        raise InputError(f"the attenuation must be none, A,POWER or A,POWER,FREQUENCY, not {given!r}")
    return Attenuation(*map(float, words[:2]), *(_units.quantity(word, "frequency") for word in words[2:]))


def _chosen(request: Request, name: str) -> Any:
    """The option, or else what the file has under keys of that name."""
    given, contents = getattr(request.given, name), request.contents
    if given is None:
        stored = getattr(contents.own, name)()
        return stored and request.take(stored, f"the {name.replace('_', ' ')}", name)
    request.pass_over([n for n in contents.variables if n.startswith(f"{contents.own_prefix}{name}_")], name)
    return None if isinstance(given, str) and given.lower() == "none" else given

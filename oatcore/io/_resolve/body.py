"""A body with its own sound speed, from a file and from options."""

from dataclasses import replace

from oatcore._support import checks
from oatcore.body import Body
from oatcore.errors import InputError
from oatcore.io import _units
from oatcore.io._formats.contents import Contents
from oatcore.io._resolve.request import Request

_FORMS = {"sphere": "X,Y,Z,R", "cylinder": "X,Y,R"}


def body(request: Request, contents: Contents) -> Body | None:
    given, speed = request.given.body, request.given.body_speed
    if speed is not None:
        _units.plausible_speed(checks.positive("the body's sound speed", speed), "body_speed")
    if given is None and (stored := contents.own.body()):
        given = request.take(contents, stored, "the body", "body")
    if given in (None, "none"):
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

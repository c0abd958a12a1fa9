"""The detectors' faces, from a file and from options."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from oatcore._support import checks
from oatcore.errors import InputError
from oatcore.faces import Faces
from oatcore.io import _units
from oatcore.io._formats.stored import Positions
from oatcore.io._resolve.positions import centre_of_curvature, coordinates_last
from oatcore.io._resolve.request import Request

# From vectors that are stored beside the positions to one for each row of the signals.
Placing = Callable[[NDArray[np.float64]], NDArray[np.float64]]


def faces(request: Request, stored: Positions, placed: Placing, kept: NDArray[np.bool_]) -> Faces | None:
    given, contents = request.given.faces, request.contents
    if isinstance(given, Faces):
        return given.select(kept) if len(given.normals) == len(kept) else given
    if given == "none" or (given is None and contents.faces_on_request):
        return None
    if given not in (None, "stored"):
        shape, size = _parsed(str(given))
        return Faces(shape, size, _normals(request, stored, placed))
    if contents.faces_on_request:
        found = contents.faces(_normals(request, stored, placed))
    elif found := contents.faces():
        own = found.value
        if not contents.is_sealed:
            _units.plausible_length(max(own.size), f"the size in {found.origin}", "faces", 0.1)
        found = replace(
            found, value=replace(own, normals=placed(own.normals), width_axes=placed(own.width_axes))
        )
    if found is None and given:
        raise InputError(
            f"the file gives no sizes and orientations of detectors: give {_units.option('faces')} as "
            "rectangle:WIDTH,HEIGHT or circle:DIAMETER"
        )
    return request.take(found, "the faces") if found else None


def _parsed(text: str) -> tuple[str, tuple[float, float]]:
    shape, _, sizes = text.partition(":")
    if shape not in ("rectangle", "circle"):
        raise InputError(
            f"faces must be none, stored, rectangle:WIDTH,HEIGHT or circle:DIAMETER, not {text!r}"
        )
    sides = _units.quantities(sizes, "length", "DIAMETER" if shape == "circle" else "WIDTH,HEIGHT")
    _units.plausible_length(max(sides), "a face's size", "faces", 0.1)
    return shape, (sides[0], sides[-1])


def _normals(request: Request, stored: Positions, placed: Placing) -> NDArray[np.float64]:
    positions, given = placed(stored.values), request.given
    if given.aim is not None:
        return np.array(checks.point("the faces' aim", given.aim)) - positions
    centre = centre_of_curvature(positions)
    found = stored.normals or (request.contents.normals() if given.detectors is None else None)
    if found:
        values = coordinates_last(found.value, by_rows=True, signals=stored.values.shape[:-1])
        values = placed(np.pad(values, [(0, 0)] * (values.ndim - 1) + [(0, 3 - values.shape[-1])]))
        normals = checks.frozen_array(f"the orientation in {found.origin}", values)
        if not (stored.normals or _are_directions(normals, positions, centre)):
            raise InputError(
                f"{found.origin} does not hold directions; k-Wave, for one, stores Euler angles there: give "
                f"the point that the detectors face with {_units.option('aim')}"
            )
        if given.detectors is None:
            request.use(found.names, "the faces")
        return normals
    if centre is None:
        raise InputError(
            "the file does not say which way the detectors face, and they lie on no sphere or circle: "
            f"give the point that they face with {_units.option('aim')}, or columns nx, ny, "
            "nz with the positions"
        )
    request.notes.append(
        "The faces are taken to look at the array's centre of curvature; --aim changes that."
    )
    return centre - positions


def _are_directions(normals: NDArray, positions: NDArray, centre: NDArray | None) -> bool:
    """Unit vectors are. So are vectors of any length along the way to the array's centre."""
    lengths, inward = np.linalg.norm(normals, axis=1), (0 if centre is None else centre) - positions
    along = np.abs((normals * inward).sum(axis=1)) > 0.9 * lengths * np.linalg.norm(inward, axis=1)
    return bool(np.allclose(lengths, 1, atol=0.02) or along.all())

"""Lists of numbers that are applied on request: the detectors' gains and delays, and the laser's energies."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from oatcore._support import checks
from oatcore.errors import InputError
from oatcore.io import _units
from oatcore.io._formats import names
from oatcore.io._formats.containers import container_of
from oatcore.io._formats.contents import Contents
from oatcore.io._formats.stored import Found
from oatcore.io._resolve.columns import numbers_its_rows
from oatcore.io._resolve.request import Request, file_in, naming


def per_detector(
    request: Request, contents: Contents, role: str, counts: tuple[int, ...], order: NDArray[np.intp] | None
) -> NDArray[np.float64] | None:
    """Gains or delays. ``order`` is that of the detectors' table, which they may come from too."""
    own = contents.own.array(f"detector_{role}")
    if own and role not in request.named and _word(getattr(request.given, role)) in (None, "stored"):
        values = checks.frozen_array(own.origin, request.take(contents, own, f"the {role}", role))
    elif (found := _requested(request, contents, role, order)) is None:
        return None
    else:
        values = found
    values = np.atleast_1d(values.squeeze())
    if values.ndim != 1 or len(values) not in counts:
        raise InputError(f"there are {counts[0]} detectors, but the {role} have the shape {values.shape}")
    if role == "delays" and (largest := np.abs(values).max()) > 1e-3:
        raise InputError(
            f"the delays reach {largest:g} s, so their unit is probably us, ns or samples: give "
            "them in seconds, or head their column 'delay (ns)'"
        )
    return np.tile(values, counts[0] // len(values))


def energies(request: Request, contents: Contents, lengths: dict[str, int]) -> NDArray[np.float64] | None:
    """``[frame, wavelength]``. ``lengths`` are those two axes', in the signals' order."""
    values = _requested(request, contents, "energies", None)
    if values is None:
        return None
    (first, rows), (_, columns) = lengths.items()
    stored = values.squeeze()
    shapes = {(rows, columns): stored.shape == (rows, columns), (1, 1): stored.size == 1}
    shapes |= {shape: stored.shape == (max(shape),) for shape in ((rows, 1), (1, columns)) if max(shape) > 1}
    fitting = [shape for shape, fits in shapes.items() if fits]
    if stored.shape == (columns, rows) and not fitting:
        stored, fitting = stored.T, [(rows, columns)]
    if len(fitting) != 1:
        raise InputError(
            f"the energies' shape is {values.shape}, which does not show how they belong to "
            f"{lengths['frame']} frame(s) at {lengths['wavelength']} wavelength(s): give one for each, "
            f"with {_units.option('energies')}"
        )
    table = np.broadcast_to(stored.reshape(fitting[0]), (rows, columns))
    return table if first == "frame" else table.T


def _word(given: object) -> str | None:
    return given if isinstance(given, str | None) else ""


def _requested(
    request: Request, contents: Contents, role: str, order: NDArray[np.intp] | None
) -> NDArray[np.float64] | None:
    given = getattr(request.given, role)
    if _word(given) == "stored" or (given is None and role in request.named):
        return _in_variables(request, contents, role)
    if given is None:
        return None
    request.replace(contents, [role], role)
    request.origins[role] = "given"
    if (path := file_in(given)) is None:
        return None if _word(given) == "none" else checks.frozen_array(f"the list of {role}", given)
    with naming(path):
        if container_of(path) is None:
            return _in_text(request, path, role, order)
        file = request.beside(path, role)
        if len(file.variables) == 1:
            file.chosen.setdefault(role, *file.variables.values())
        return _in_variables(request, file, role)


def _in_variables(request: Request, file: Contents, role: str) -> NDArray[np.float64]:
    if (found := file.one(role)) is None:
        raise InputError(
            f"name the {role} in {file.path} with --variable {role}=NAME; it has {file.listing()}"
        )
    variable = request.take(file, found, f"the {role}", role)
    values = checks.frozen_array(found.origin, variable.load()) * (
        names.scale_of(variable, names.ROLES[role][0]) or 1
    )
    unit = variable.unit.text() if variable.unit else ""
    return _linear(
        request, values, names.words_of(f"{names.leaf(variable)} {unit.lower()}".replace("dB", "db")), role
    )


def _in_text(request: Request, path: Path, role: str, order: NDArray[np.intp] | None) -> NDArray[np.float64]:
    table, file = request.table(path)
    columns = range(table.values.shape[1])
    headed = [c for c in columns if set(table.words(c)) & set(names.ROLES[role][1].split())]
    numbering = [c for c in columns if len(columns) > 1 and c not in headed and numbers_its_rows(table, c)]
    others = {word for other in ("gains", "delays", "energies") for word in names.ROLES[other][1].split()}
    others |= {"x", "y", "z"}
    chosen = headed or [c for c in columns if c not in numbering and not others & set(table.words(c))]
    if len(chosen) != 1 and (role != "energies" or not chosen):
        raise InputError(
            f"head one column {role.removesuffix('s')!r}, since {len(chosen)} could be the {role}"
        )
    file.use(Found(None, tuple(map(table.label, chosen))), f"the {role}")
    file.use(Found(None, tuple(map(table.label, numbering[:1]))), "the order")
    values = table.values[:, chosen]
    detectors = file_in(request.given.detectors)
    if order is not None and detectors and detectors.samefile(path):
        values = values[order]
    elif numbering:
        values = values[np.argsort(table.values[:, numbering[0]])]
    if role == "delays":
        values = values * (table.unit(chosen[0], "time") or 1.0)
    return _linear(request, values, table.words(chosen[0]), role)


def _linear(
    request: Request, values: NDArray[np.float64], words: list[str], role: str
) -> NDArray[np.float64]:
    if role != "gains" or "db" not in words:
        return values
    request.notes.append("The gains were converted from decibels.")
    return 10 ** (values / 20)

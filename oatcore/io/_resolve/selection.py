"""Which frames, wavelengths and channels are wanted."""

import numbers
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oatcore._recording import listed, spans
from oatcore._support import checks
from oatcore.errors import InputError
from oatcore.io._resolve.request import Request

_UNCALIBRATED = "uncalibrated"


def frames(request: Request, count: int) -> Sequence[int]:
    given = 0 if request.given.frame is None else request.given.frame
    skipped = set(indices("frame", request.given.skip_frames, count))
    if not (chosen := [frame for frame in indices("frame", given, count) if frame not in skipped]):
        raise InputError("choosing and skipping these frames leaves none")
    if skipped:
        request.notes.append(f"Skipped {listed([*skipped], 'frame')}.")
    return run if chosen == list(run := range(chosen[0], chosen[-1] + 1)) else tuple(chosen)


def wavelengths(request: Request, count: int, stored: NDArray[np.float64] | None) -> Sequence[int]:
    given = request.given.wavelength
    known = [] if stored is None else [f"{length * 1e9:g}nm" for length in stored]
    hint = f"; the file's wavelengths are {', '.join(known)}" if known else ""
    if isinstance(given, numbers.Integral | str | None) or given == 0:
        chosen = indices("wavelength", given or 0, count, hint)
        return range(chosen[0], chosen[-1] + 1)
    given = checks.positive("the wavelength", given)
    if stored is None:
        raise InputError(
            f"the file does not list its {count} wavelength(s), so choose one by its index, from 0"
        )
    away = np.abs(stored - given)
    if away.min() > 0.5e-9:
        raise InputError(f"there is no wavelength of {given * 1e9:g} nm{hint}")
    chosen = np.flatnonzero(away == away.min()).tolist()
    if len(chosen) == 1:
        return range(chosen[0], chosen[0] + 1)
    is_all = isinstance(request.given.frame, str)
    request.notes.append(
        f"The file lists {given * 1e9:g} nm more than once, as wavelengths {', '.join(map(str, chosen))}; "
        + ("all are used." if is_all else "the first is used, and with --frame all, all are.")
    )
    return tuple(chosen if is_all else chosen[:1])


def dropped(request: Request, count: int) -> list[int]:
    """Those that are named by number."""
    return indices("channel", [each for each in _each(request.given.drop) if each != _UNCALIBRATED], count)


def channels(
    request: Request, wanted: Sequence[int], lacking: Mapping[str, NDArray[np.bool_]]
) -> NDArray[np.intp]:
    """Those that are read. ``lacking`` marks, for each thing that a channel needs, those that have none."""
    kept, count = np.array(wanted, dtype=np.intp), len(next(iter(lacking.values())))
    for what, marks in lacking.items():
        if len(bad := kept[marks[kept]]) and (
            len(bad) == len(kept) or _UNCALIBRATED not in _each(request.given.drop)
        ):
            advice = f": give one, or use --drop {','.join(spans(bad))} (drop= in Python)" * (
                len(bad) < len(kept)
            )
            raise InputError(f"for {listed(bad)} there is no valid {what}{advice}")
        kept = kept[~marks[kept]]
    if not len(kept):
        raise InputError("dropping these channels would leave none")
    if len(kept) < count:
        request.notes.append(f"Dropped {listed(np.setdiff1d(np.arange(count), kept))}.")
    return kept


def indices(axis: str, given: Any, count: int, hint: str = "") -> list[int]:
    """From "all", an index, a range, or a list of indices and ranges."""
    if isinstance(given, str) and given == "all":
        return list(range(count))
    found = []
    for part in _each(given):
        for index in part if isinstance(part, range) else [part]:
            if checks.count(f"the {axis}", index, least=0) >= count:
                raise InputError(f"there is no {axis} {index}: the scan has {count}, counted from 0{hint}")
            found.append(int(index))
    return list(dict.fromkeys(found))


def _each(given: Any) -> list[Any]:
    return list(given) if np.iterable(given) and not isinstance(given, str | range) else [given]

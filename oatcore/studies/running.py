"""Getting a study's results: from storage where they are there, and by computing them where not."""

import math
import os
import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from oatcore._support import checks
from oatcore._support.atomic import write_whole
from oatcore._support.threads import thread_count
from oatcore.errors import InputError
from oatcore.projectors import DEVICES, resolve_device
from oatcore.studies import _limits
from oatcore.studies._engine import latest
from oatcore.studies._engine.scheduler import Shelf, run_units
from oatcore.studies._engine.unit import Unit, log
from oatcore.studies.store import SHIPPED, Arrays, own_folder, provenance
from oatcore.studies.study import PROFILES, Study

__all__ = ["Results", "duration", "run_study"]


@dataclass(frozen=True, eq=False)
class Results(Mapping[str, Arrays]):
    """What a study gives: ``results[group][name]`` is an array, and each study says which it has.

    Parameters
    ----------
    study : Study
        Whose they are.
    groups : dict
        The arrays, by model or variant and then by name.
    records : tuple of dict
        Where each unit came from.
    stored : int
        How many of the units were read, and not computed.
    """

    study: Any
    groups: dict[str, Arrays]
    records: tuple[dict[str, Any], ...]
    stored: int

    def __getitem__(self, group: str) -> Arrays:
        return self.groups[group]

    def __iter__(self) -> Iterator[str]:
        return iter(self.groups)

    def __len__(self) -> int:
        return len(self.groups)

    @property
    def core_seconds(self) -> float:
        """The processor time that all the units took, whenever they were computed."""
        return sum(record["processor_seconds"] for record in self.records)

    @property
    def origin(self) -> str:
        """A caption's sentence on whether the results were stored, and how to recompute them."""
        profile, changes = _nearest_profile(self.study)
        if not self.stored:
            return f"Computed for this page, in the {profile} profile{' with changes' if changes else ''}."
        words = [f"oatcore study {self.study.name} --recompute"] + [f"--profile {profile}"] * (
            profile != "paper"
        )
        words += [f"-p {name} {_as_argument(value)}" for name, value in changes.items()]
        extent = "Drawn" if self.stored == len(self.records) else "Drawn in part"
        return f"{extent} from stored results; to recompute them, run: {' '.join(words)}"


def run_study(
    study: Study,
    *,
    device: str = "auto",
    minutes: float | None = None,
    live: bool = False,
    recompute: bool = False,
    folder: str | os.PathLike[str] | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> Results:
    """A study's results. Only units that are neither shipped with oatcore nor already kept are computed.

    Each is kept as it finishes, so a run that is killed goes on where it stopped.

    Parameters
    ----------
    study : Study
        What to run.
    device : {"auto", "cpu", "cuda"}, default "auto"
        Where the projectors run.
    minutes : float, optional
        If the work is estimated at more than this, none of it is started.
    live : bool, default False
        Neither read nor keep anything.
    recompute : bool, default False
        Replace what is kept.
    folder : path, optional
        Read and write this folder alone. By default units are kept in the user's cache, or
        ``OATCORE_RESULTS``.
    scheduler : str, optional
        The address of a Dask scheduler, whose workers then compute the units.
    progress : bool, default False
        Show the estimate and a progress bar.

    Returns
    -------
    Results
        The study's arrays.

    Raises
    ------
    InputError
        If the estimate, which it gives, exceeds ``minutes``, a unit cannot fit in memory, or no scheduler
        answers.

    Examples
    --------
    >>> from oatcore.studies import Noiseless, run_study
    >>> run_study(Noiseless(), minutes=0)["kb"]["least_mse"].shape
    (64, 6)
    """
    groups = study._units()
    units = list(dict.fromkeys(unit for group in groups.values() for unit in group))
    checks.one_of("the device", device, DEVICES)
    limit = math.inf if minutes is None else 60 * checks.non_negative("minutes", minutes)
    own = None if live else Path(folder or own_folder()) / study.name
    shelf = Shelf(own, None if live or folder else SHIPPED / study.name)
    marker = shelf.recompute_marker(units) if recompute else None
    if recompute:
        shelf = _shelf_to_recompute(own, marker, units)

    entries = {unit: entry for unit in units if (entry := shelf.find(unit))}
    missing, stored = [unit for unit in units if unit not in entries], len(entries)
    if missing:
        for unit in () if scheduler else missing:
            _limits.require_memory(unit)
        seconds = sum(unit.cost for unit in missing) / thread_count()
        estimate = (
            f"the {study.name} study lacks {len(missing)} of its {len(units)} units for these parameters, "
            f"which need about {duration(seconds)} on {thread_count()} processor threads"
        )
        if seconds > limit:
            raise InputError(
                f"{estimate}. To go ahead, set minutes to {math.ceil(seconds / 60)} or more (finished units "
                "are kept, so it can be stopped and resumed); or try the quick profile first"
            )
        if progress:
            print(f"{estimate[0].upper()}{estimate[1:]}.", file=sys.stderr)
        if marker:
            write_whole(marker, repr(shelf.since))
        try:
            entries |= run_units(
                missing,
                shelf,
                device if scheduler or resolve_device(device) == "cuda" else "cpu",
                scheduler,
                progress,
            )
        finally:
            latest.release()
    if marker:
        marker.unlink(missing_ok=True)
    parts = {name: [_widened(entries[unit].arrays) for unit in group] for name, group in groups.items()}
    return Results(study, study._combine(parts), tuple(entries[unit].record for unit in units), stored)


def _shelf_to_recompute(own: Path | None, marker: Path | None, units: Sequence[Unit]) -> Shelf:
    """An interrupted recomputation goes on only if it is unfinished, and all that it did is this code's."""
    if marker and marker.exists():
        shelf = Shelf(own, None, float(marker.read_text()))
        done = [entry.record for unit in units if (entry := shelf.find(unit, warn=False))]
        if len(done) < len(units) and all(provenance().items() <= record.items() for record in done):
            log.warning(
                "going on with the recomputation of %s, which left %s", time.ctime(shelf.since), marker
            )
            return shelf
    return Shelf(own, None, time.time())


def duration(seconds: float) -> str:
    """A time in the unit that a person would use.

    Parameters
    ----------
    seconds : float
        The time.

    Returns
    -------
    str
        Such as ``"40 s"``, ``"12 min"`` or ``"2.5 h"``.
    """
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


def _widened(arrays: Arrays) -> Arrays:
    return {name: a.astype(np.float32) if a.dtype == np.float16 else a for name, a in arrays.items()}


def _nearest_profile(study: Study) -> tuple[str, dict[str, Any]]:
    def changes(profile: str) -> dict[str, Any]:
        usual = study.of(profile).parameters
        return {name: value for name, value in study.parameters.items() if value != usual.get(name)}

    return min(((profile, changes(profile)) for profile in PROFILES), key=lambda pair: len(pair[1]))


def _as_argument(value: Any) -> str:
    return ",".join(map(str, np.ravel(value))) if isinstance(value, tuple) else str(value)

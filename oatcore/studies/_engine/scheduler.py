"""Computing the units of a study that no folder holds yet, here or on a Dask cluster."""

import hashlib
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock, Timeout
from tqdm import tqdm

from oatcore._support.threads import one_blas_thread, thread_count
from oatcore.errors import InputError
from oatcore.studies._engine.unit import Unit, Work, log
from oatcore.studies.store import DamagedEntry, Entry, provenance, read_entry, write_entry

_CONNECT_SECONDS = 10


@dataclass(frozen=True)
class Shelf:
    """One study's folders. Entries are written to ``own``, and looked for there and then in ``shipped``.

    Those finished before the time ``since`` do not count.
    """

    own: Path | None = None
    shipped: Path | None = None
    since: float = 0.0

    def find(self, unit: Unit, *, warn: bool = True) -> Entry | None:
        for path in (folder / unit.file_name for folder in (self.own, self.shipped) if folder):
            try:
                entry = read_entry(path)
                if entry.record.get("parameters") != unit.parameters:
                    raise DamagedEntry(f"{path} holds the results of another unit")
            except FileNotFoundError:
                continue
            except DamagedEntry as error:
                if warn:
                    log.warning("%s, and is not used", error)
                continue
            if entry.record["finished"] >= self.since:
                return entry
        return None

    def keep(self, unit: Unit, entry: Entry) -> None:
        if self.own:
            write_entry(self.own / unit.file_name, entry)

    def recompute_marker(self, units: Sequence[Unit]) -> Path | None:
        """A file that holds when a recomputation began, so that one which was killed can go on."""
        digest = hashlib.sha256("".join(unit.file_name for unit in units).encode()).hexdigest()
        return self.own and self.own / f"{digest[:12]}.recompute"


def compute(unit: Unit, work: Work) -> Entry:
    with one_blas_thread():
        arrays = unit.compute(work)
    timing = {**work.times, "threads": thread_count(), "finished": time.time()}
    return Entry(arrays, {"parameters": unit.parameters, **provenance(), "device": work.device, **timing})


def run_units(
    units: Sequence[Unit], shelf: Shelf, device: str, scheduler: str | None, progress: bool
) -> dict[Unit, Entry]:
    """Compute and keep these units. One that another process is working on is left to it."""
    if shelf.own:
        shelf.own.mkdir(parents=True, exist_ok=True)
    entries: dict[Unit, Entry] = {}
    layout = "{percentage:3.0f}%|{bar}| {desc} [{elapsed} so far, {remaining} left]"
    costs = {unit: unit.cost for unit in units}
    total = sum(costs.values())
    with tqdm(total=total, disable=not progress, bar_format=layout, smoothing=0, mininterval=1) as bar:

        def report(unit: Unit, fraction: float) -> None:
            bar.set_description_str(f"{len(entries)} of {len(units)} units, {unit.label}", refresh=False)
            bar.update(min(total, sum(costs[done] for done in entries) + fraction * costs[unit]) - bar.n)

        runs = (
            _on_cluster(units, shelf, device, scheduler) if scheduler else _here(units, shelf, device, report)
        )
        for unit, entry in runs:
            entries[unit] = entry
            report(unit, 0.0)
    return entries


def _here(
    units: Sequence[Unit], shelf: Shelf, device: str, report: Callable[[Unit, float], None]
) -> Iterator[tuple[Unit, Entry]]:
    waiting = deque((unit, False) for unit in units)
    while waiting:
        unit, patient = waiting.popleft()
        checkpoint = shelf.own and (shelf.own / unit.file_name).with_suffix(".checkpoint")
        with ExitStack() as held:
            if checkpoint:
                try:
                    held.enter_context(
                        FileLock(checkpoint.with_suffix(".lock"), timeout=-1 if patient else 0)
                    )
                except Timeout:
                    waiting.append((unit, True))
                    continue
            entry = shelf.find(unit, warn=False)
            if entry is None:
                entry = compute(unit, Work(device, checkpoint, lambda done, unit=unit: report(unit, done)))  # type: ignore[misc]
                shelf.keep(unit, entry)
            if checkpoint:
                for leftover in (checkpoint, *checkpoint.parent.glob(f".{checkpoint.stem}.*.partial")):
                    leftover.unlink(missing_ok=True)
        yield unit, entry


def _on_cluster(
    units: Sequence[Unit], shelf: Shelf, device: str, address: str
) -> Iterator[tuple[Unit, Entry]]:
    """Workers need no shared disk: they return arrays, and the scheduler reruns what a lost worker held."""
    try:
        import distributed
    except ImportError:
        raise InputError("a scheduler needs Dask: pip install distributed") from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from None
    with client:
        futures = {client.submit(_compute_afar, unit, device, pure=False): unit for unit in units}
        for future, entry in distributed.as_completed(futures, with_results=True, loop=client.loop):
            shelf.keep(futures[future], entry)
            yield futures[future], entry


def _compute_afar(unit: Unit, device: str) -> Entry:
    return compute(unit, Work(device))

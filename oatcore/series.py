"""Reconstructing many scans by one scanner."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from tqdm import tqdm

from oatcore._recording import Frames, Teller
from oatcore._support import checks
from oatcore._support.memory import available
from oatcore.errors import InputError
from oatcore.io import Scan, Volume, difference_between
from oatcore.preparation import require_finite
from oatcore.reconstruction import Job

__all__ = ["reconstruct_series"]


def reconstruct_series(
    scans: Sequence[Scan],
    *,
    batch: int = 8,
    first: int = 0,
    progress: bool = False,
    report: Callable[[str], object] | None = None,
    **options: Any,
) -> Iterator[Volume]:
    """Reconstruct scans with one grid and one projector, a few at a time.

    The memory does not grow with their number, if each is read when it is asked for and each volume is let
    go, as by `read_series` and `write_series`. All are read once before the work, to find misfires and lost
    frames. Those are named, and still reconstructed.

    Parameters
    ----------
    scans : sequence of Scan
        By one scanner. The default extent and spacing, and a ``beta`` of ``"auto"``, are those of the first
        that is neither a misfire nor lost. The notes doubt that beta for scans with much more or less noise.
    batch : int, default 8
        How many are solved side by side, at most; fewer if memory is short. A batch is faster than its
        members alone, and iterates until all of them have reached the tolerance.
    first : int, default 0
        The index at which to begin, to take up an interrupted series.
    progress : bool, default False
        Whether to show a progress bar.
    report : callable, optional
        Called with a sentence for each choice, and for each warning that a later scan adds.
    **options : dict, optional
        The other keywords of `reconstruct`.

    Yields
    ------
    Volume
        One for each scan, in order.

    Raises
    ------
    InputError
        As `reconstruct` does, or if the scanners differ. The scans before the faulty one are yielded first.

    Examples
    --------
    >>> scanner = oat.Scanner.sphere(8, 16, eir=None)
    >>> balls = [oat.Phantom([oat.Sphere((x, 0, 0), radius=0.3e-3, blur=1e-3)]) for x in (-1e-3, 0, 1e-3)]
    >>> scans = [oat.Scan(ball.signals(scanner), scanner) for ball in balls]
    >>> volumes = oat.reconstruct_series(scans, extent=[-2e-3, 2e-3] * 3, spacing=0.5e-3, iterations=5)
    >>> [volume.peak[0] for volume in volumes]
    [-0.001, 0.0, 0.001]
    """
    batch, first = checks.count("the batch", batch), checks.count("the first scan", first, least=0)
    if first >= len(scans):
        return
    frames = Frames(scans)
    leader = scans[frames.leader]
    job, teller = Job(leader, **options), Teller(report)
    batch = int(min(batch, max(1, (options.get("memory") or available()) // job.plan.memory())))
    shared = (*frames.warnings(), *(frames.doubts("Beta") if options.get("beta") == "auto" else ()))
    for sentence in shared:
        teller(sentence)

    with tqdm(total=len(scans), initial=first, desc="Images", disable=not progress, leave=False) as bar:
        for start in range(first, len(scans), batch):
            members, refusal = [], None
            for index in range(start, min(start + batch, len(scans))):
                try:
                    scan = replace(scans[index], frame=int(frames.numbers[index]))
                    require_finite(scan)
                    if difference := difference_between(leader.scanner, scan.scanner):
                        other = f"scan {frames.leader}" if frames.leader else "the first"
                        raise InputError(f"it differs from {other} in its {difference}")
                except InputError as error:
                    refusal = InputError(f"in scan {index} of the series, counted from 0: {error}")
                    break
                members.append(scan)
                # A scan's own notes, such as which frame it is, would flood the report.
                teller.told.update(set(scan.notes) - set(leader.notes))
            for volume in job.volumes(members, progress, teller) if members else ():
                yield replace(volume, notes=(*volume.notes, *shared))
                bar.update()
            if refusal:
                raise refusal
    teller.sum_up()

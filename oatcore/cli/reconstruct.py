"""``oatcore reconstruct``."""

import argparse
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from oatcore import __version__
from oatcore._notices import on_fit
from oatcore._recording import Frames
from oatcore.cli import _options
from oatcore.cli._preparing import prepared
from oatcore.cli._termination import terminating_cleanly
from oatcore.errors import InputError
from oatcore.focus import sweep_sound_speed
from oatcore.io import (
    WRITERS,
    Scan,
    Series,
    Stack,
    Unfinished,
    Volume,
    Writer,
    check_limits,
    checked_target,
    file_in,
    read_series,
    store_volumes,
)
from oatcore.reconstruction import reconstruct, within_range
from oatcore.series import reconstruct_series

# The relative difference up to which two scans agree on the sound speed.
_SAME_FOCUS = 0.003


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o",
        "--output",
        required=True,
        action="append",
        metavar="IMAGE",
        help=".npz, .nii, .nii.gz, .h5, or .png for a picture of slices and projections; may be repeated",
    )
    parser.add_argument("-q", "--quiet", action="store_true", help="show no progress bars")
    _options.add_group(parser, "reconstruction", _options.PLANNING + _options.SOLVING)
    _options.add_reading(parser)
    _options.add_group(parser, "preparation, in this order", (*_options.PREPARING, _options.FOCUS))


def run(arguments: argparse.Namespace) -> None:
    started = time.monotonic()
    targets, stored = _targets(arguments), _read(arguments)
    shared = _options.keywords(arguments, _options.PLANNING) | {"progress": not arguments.quiet}
    settings = shared | _options.keywords(arguments, _options.SOLVING) | {"report": _say}
    with ExitStack() as held:
        unfinished = None
        if len(stored) > 1 or "all" in (arguments.frame, arguments.wavelength):
            unfinished = held.enter_context(Unfinished(targets, stored.shape, _say, _fingerprint(arguments)))
        _check_size(stored[0], targets, arguments)
        scans = prepared(stored, arguments)
        if arguments.focus:
            scans = _focused(scans, arguments.focus, shared)
        if unfinished is None:
            size = _run_one(scans[0], settings, targets, arguments)
        else:
            size = _run_series(scans, settings, unfinished, arguments)
            size += ", of which a picture shows the first" * (_write_picture in targets.values())
    print(f"Wrote {', '.join(arguments.output)}: {size}, in {time.monotonic() - started:.1f} s.")


def _read(arguments: argparse.Namespace) -> Series:
    """With ``--focus``, the middle of its range stands in for the speed that it will find."""
    overrides = _options.overrides(arguments)
    if overrides["frame"] is None:
        overrides["frame"] = "all" if arguments.skip_frames else 0
    overrides["wavelength"] = overrides["wavelength"] or 0
    if not arguments.focus:
        return read_series(arguments.scan, **overrides)
    middle, name = sum(arguments.focus) / 2, "body_speed"
    if arguments.body in (None, "none"):
        scans = read_series(arguments.scan, **overrides | {"sound_speed": middle})
        name = "body_speed" if scans[0].scanner.body else "sound_speed"
    if overrides[name] is not None:
        what = "the body's" if name == "body_speed" else "the"
        raise InputError(
            f"--focus finds {what} sound speed, so it cannot be given with --{name.replace('_', '-')}"
        )
    return scans if name == "sound_speed" else read_series(arguments.scan, **overrides | {name: middle})


def _run_one(
    scan: Scan, settings: dict[str, Any], targets: dict[Path, Writer], arguments: argparse.Namespace
) -> str:
    volume = reconstruct(scan, **settings)
    volume.settings["scan"] = Path(arguments.scan).name
    with terminating_cleanly():
        store_volumes(Stack([volume]), targets, _say)
    if "iterations_run" in volume.settings:
        stopped = "reached the tolerance after" if volume.settings["converged"] else "ran"
        print(f"Method: {arguments.method}, which {stopped} {volume.settings['iterations_run']} iterations.")
    print(*on_fit([volume]), sep="\n")
    return f"{' x '.join(map(str, volume.image.shape))} voxels"


def _run_series(
    scans: Series, settings: dict[str, Any], unfinished: Unfinished, arguments: argparse.Namespace
) -> str:
    size = f"{len(scans.frames)} frame(s) x {len(scans.wavelengths)} wavelength(s)"
    fit: list[str] = []
    _say(f"Series: {size}. The notes are the first image's, with whatever later ones add.")
    if done := len(unfinished):
        _say(f"Taking over the {done} finished image(s) in {unfinished.folder}.")

    def volumes() -> Iterator[Volume]:
        for volume in reconstruct_series(scans, first=done, **settings):
            volume.settings["scan"] = Path(arguments.scan).name
            yield volume
        fit.extend(on_fit(unfinished))

    try:
        with terminating_cleanly():
            unfinished.finish(volumes())
    except BaseException:
        if len(unfinished):
            _say(
                f"The {len(unfinished)} finished image(s) of {len(scans)} are kept in {unfinished.folder}. "
                "The same command goes on from there."
            )
        raise
    print(*fit, sep="\n")
    return size


def _focused(scans: Series, speeds: tuple[float, float], options: dict[str, Any]) -> Series:
    """All at the speed that the first usable scan fits best. The one least like it is a check on that."""
    usable = Frames(scans).usable.tolist() or [0]
    first = scans[usable[0]]
    sweep = sweep_sound_speed(first, *speeds, **options)
    found, said = sweep.scan, [sweep.scan.notes[-1]]
    if len(usable) > 1:
        other = scans[min(usable[1:], key=lambda index: _likeness(first, scans[index]))]
        best = sweep_sound_speed(other, *speeds, **options).best
        if abs(best - sweep.best) > _SAME_FOCUS * best:
            said.append(
                f"That focus was found on frame {first.frame or 0} and serves all, but is unsure: the scan "
                f"least like it, in frame {other.frame or 0}, fits best at {best:g} m/s. Run them apart, "
                "with --frame or --wavelength."
            )

    def focused(scan: Scan) -> Scan:
        # The middle of the range only stood in for the file's speed, which is not worth a note.
        notes = [note for note in scan.notes if "given sound speed" not in note]
        return replace(scan, scanner=found.scanner, notes=(*notes, *said))

    return scans.map(focused)


def _likeness(first: Scan, second: Scan) -> float:
    a, b = (within_range(scan)[0].signals.ravel() for scan in (first, second))
    return float(np.corrcoef(a, b)[0, 1])


def _check_size(scan: Scan, targets: dict[Path, Writer], arguments: argparse.Namespace) -> None:
    """Refuse an image that is too long for a format, which takes a step that the user gave."""
    if (extent := arguments.extent or scan.extent) and (
        step := arguments.voxel or arguments.spacing or 0
    ) > 0:
        check_limits(targets, tuple(np.diff(extent)[::2] // step + 1))


def _inputs(arguments: argparse.Namespace) -> list[Path]:
    files = [file_in(getattr(arguments, option.name)) for option in _options.READING if option.may_name_file]
    scan = Path(arguments.scan).expanduser()
    files += [scan.with_suffix(suffix) for suffix in (".bin", ".irf") if scan.suffix.lower() == ".msot"]
    return [path for path in (scan, *files) if path and path.is_file()]


def _fingerprint(arguments: argparse.Namespace) -> str:
    """All that decides a series' images."""
    options = {k: v for k, v in vars(arguments).items() if k not in ("run", "output", "quiet", "memory")}
    files = [
        (str(path.resolve()), path.stat().st_size, path.stat().st_mtime_ns) for path in _inputs(arguments)
    ]
    return f"oatcore {__version__}\n{options!r}\n{files!r}\n"


def _say(line: str) -> None:
    tqdm.write(line, sys.stdout)
    sys.stdout.flush()


def _targets(arguments: argparse.Namespace) -> dict[Path, Writer]:
    writers = WRITERS | {".png": _write_picture}
    targets = dict(checked_target(output, writers) for output in arguments.output)
    for path in _inputs(arguments):
        if any(target.exists() and target.samefile(path) for target in targets):
            raise InputError(f"the output would overwrite the input {path}: choose another name")
    return {target: writers[suffix] for target, suffix in targets.items()}


def _write_picture(stack: Stack, path: Path) -> None:
    from oatcore.plots.volumes import plot_volume

    plot_volume(stack.first).savefig(path, format="png", dpi=150)

"""``oatcore unmix``."""

import argparse
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from oatcore._version import __version__
from oatcore.cli._termination import terminating_cleanly
from oatcore.errors import InputError
from oatcore.io import WRITERS, Stack, Volume, checked_target, open_volumes, store_volumes, units
from oatcore.unmixing import Unmixed, unmix


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "images",
        nargs="+",
        metavar="IMAGES",
        help="a series from --wavelength all, or a file for each wavelength",
    )
    add(
        "-o",
        "--output",
        required=True,
        action="append",
        metavar="FILE",
        help="NAME.npz, .nii, .nii.gz or .h5 gives NAME-so2, NAME-hbo2 and NAME-hb with that ending; a .png "
        "is a picture of the first frame; may be repeated",
    )
    add("--wavelengths", metavar="LIST", help="such as 700nm,850nm (default: those that the images record)")
    add(
        "--spectra",
        metavar="FILE",
        help="a table headed wavelength,HbO2,Hb or other absorbers (default: built in)",
    )
    add("--non-negative", action="store_true", help="allow no negative amount")
    add(
        "--threshold",
        type=float,
        metavar="SHARE",
        help="mask sO2 below this share of the most haemoglobin (default: 0.1, or more if there is noise)",
    )


def run(arguments: argparse.Namespace) -> None:
    outputs = [checked_target(output, (*WRITERS, ".png")) for output in arguments.output]
    stacks = [open_volumes(path) for path in arguments.images]
    counts = [stack.counts or (1, 1) for stack in stacks]
    frames, options = (
        counts[0][0],
        {key: getattr(arguments, key) for key in ("spectra", "non_negative", "threshold")},
    )
    if any(count != frames for count, _ in counts):
        raise InputError(
            f"the files differ in their numbers of frames: {', '.join(str(n) for n, _ in counts)}"
        )
    given = arguments.wavelengths and [
        units.quantity(part, "length") for part in arguments.wavelengths.split(",")
    ]
    if given and len(given) != (held := sum(each for _, each in counts)):
        raise InputError(f"--wavelengths lists {len(given)}, but the images have {held}")

    @lru_cache(maxsize=1)
    def unmixed(frame: int) -> tuple[Unmixed, Volume]:
        volumes = [
            s.volumes[frame * n + i] for s, (_, n) in zip(stacks, counts, strict=True) for i in range(n)
        ]
        recorded: Any = [volume.settings.get("wavelength") for volume in volumes]
        return unmix(volumes, given or (recorded if all(recorded) else None), **options), volumes[0]

    def map_of(name: str, frame: int) -> Volume:
        result, source = unmixed(frame)
        settings: dict[str, Any] = {
            key: source.settings[key] for key in ("scan", "frame", "time") if key in source.settings
        }
        settings |= {
            "quantity": name,
            "wavelengths": result.wavelengths.tolist(),
            "condition": result.condition,
        }
        image = result.so2.astype(np.float32) if name == "sO2" else result.amounts[name]
        return replace(
            source,
            image=image,
            residual=None,
            settings=settings | options | {"oatcore": __version__},
            notes=result.notes,
        )

    def draw(_: Stack, path: Path) -> None:
        from oatcore.plots.oxygenation import plot_unmixed

        plot_unmixed(*unmixed(0)).savefig(path, format="png", dpi=150)

    first = unmixed(0)[0]
    print(*(["The notes are the first frame's."] * (frames > 1)), *first.notes, sep="\n")
    targets = {
        name: {_named(path, suffix, name): WRITERS[suffix] for path, suffix in outputs if suffix != ".png"}
        for name in ("sO2", *first.amounts)
    }
    targets["sO2"] |= {path: draw for path, suffix in outputs if suffix == ".png"}
    paths = [path for each in targets.values() for path in each]
    if len(set(paths)) < len(paths):
        raise InputError(
            f"the absorbers {', '.join(first.amounts)} would share a file: give them other headings"
        )
    if clashes := set(paths) & {Path(path).expanduser().resolve() for path in arguments.images}:
        raise InputError(f"the output would overwrite the input {clashes.pop()}: choose another name")
    with terminating_cleanly():
        for name, each in targets.items():
            store_volumes(Stack(_Maps(map_of, name, frames), (frames, 1) * (frames > 1)), each, print)
    print(f"Wrote {', '.join(path.name for path in paths)}: {frames} frame(s).")


def _named(path: Path, suffix: str, quantity: str) -> Path:
    word = "-".join(re.findall(r"\w+", quantity.lower()))
    return checked_target(path.with_name(f"{path.name[: -len(suffix)]}-{word}{suffix}"), WRITERS)[0]


class _Maps(Sequence[Volume]):
    """One quantity in each frame. It is found anew when it is asked for, so only one frame is in memory."""

    def __init__(self, map_of: Callable[[str, int], Volume], name: str, frames: int) -> None:
        self._map_of, self._name, self._frames = map_of, name, range(frames)

    def __len__(self) -> int:
        return len(self._frames)

    def __getitem__(self, frame: Any) -> Any:
        return self._map_of(self._name, self._frames[frame])

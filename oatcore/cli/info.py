"""``oatcore info``."""

import argparse
from contextlib import suppress

from oatcore import _recording
from oatcore._support.keeping import keeping_paths
from oatcore.cli import _options
from oatcore.cli._preparing import prepared
from oatcore.defaults import default_extent
from oatcore.errors import InputError
from oatcore.grids import checked_extent
from oatcore.io import Scan, checked_target, described, read_series

# Unless frames are asked for, only so many scans are looked at, which takes some seconds.
_MOST_SCANS = 64


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--picture", metavar="FILE.png", help="draw the signals of the first chosen scan")
    _options.EXTENT.add_to(parser, help="the box whose sound is expected (default: as for reconstruct)")
    _options.add_reading(parser)
    _options.add_group(parser, "preparation, to see what it leaves", _options.PREPARING)


def run(arguments: argparse.Namespace) -> None:
    picture = arguments.picture and checked_target(arguments.picture, [".png"])[0]
    overrides, looked_at = _options.overrides(arguments), []
    if overrides["frame"] is None and arguments.skip_frames:
        overrides["frame"] = "all"

    def warnings_of(first: Scan) -> list[str]:
        looked_at.append(first)
        try:
            stored, said = read_series(arguments.scan, **overrides), []
        except InputError as error:
            return [f"The other frames or wavelengths cannot be read: {error}.", *_recording.warnings(first)]
        frames = max(1, _MOST_SCANS // len(stored.wavelengths))
        if arguments.frame is None and len(stored.frames) > frames:
            stored = read_series(arguments.scan, **overrides | {"frame": stored.frames[:frames]})
            said.append(f"Only the first {frames} frames were looked at; --frame all looks at every one.")
        scans, teller = prepared(stored, arguments), _recording.Teller(said.append)
        looked_at[0] = scans[0]
        extent = arguments.extent and checked_extent(arguments.extent).ravel().tolist()
        with suppress(InputError):
            extent = extent or default_extent(scans[0])
        for sentence in _recording.Frames(scans).warnings() if len(scans) > 1 else ():
            teller(sentence)
        for scan in scans:
            for sentence in _recording.warnings(scan, extent):
                teller(sentence)
        teller.sum_up()
        return said

    print(described(arguments.scan, overrides, warnings_of))
    if picture and not looked_at:
        raise InputError("no picture can be drawn until what is missing has been given")
    if picture:
        from oatcore.plots.signals import plot_signals

        with keeping_paths([picture], "picture of signals", print) as (scratch,):
            plot_signals(looked_at[0]).savefig(scratch, format="png", dpi=150)
        print(f"Wrote {arguments.picture}.")

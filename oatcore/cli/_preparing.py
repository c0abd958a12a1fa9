"""The options that prepare a scan, as steps on each scan of a series."""

import argparse

from oatcore import preparation
from oatcore.io import Scan, Series


def prepared(stored: Series, arguments: argparse.Namespace) -> Series:
    """The reader has already left out the channels that ``--drop`` names by number."""

    def windowed(scan: Scan) -> Scan:
        return preparation.time_window(scan, *arguments.window) if arguments.window else scan

    # One projector serves all, so a channel that is bad in any scan is dropped from every one.
    bad: set[int] = set()
    for each in stored.map(windowed) if "bad" in arguments.drop else ():
        channels = preparation.bad_channels(each)
        # If all are bad, it is the frame that is lost.
        bad.update(channels.tolist() if len(channels) < len(each.channels) else ())

    def prepare(scan: Scan) -> Scan:
        scan = preparation.drop_channels(windowed(scan), sorted(bad))
        if arguments.negate:
            scan = preparation.negate(scan)
        if arguments.remove_baseline or arguments.baseline_degree is not None:
            degree = {} if arguments.baseline_degree is None else {"degree": arguments.baseline_degree}
            scan = preparation.remove_baseline(scan, **degree)
        if arguments.remove_pickup:
            scan = preparation.remove_pickup(scan)
        return preparation.band_pass(scan, *arguments.band) if arguments.band else scan

    return stored.map(prepare)

"""``oatcore simulate``."""

import argparse
from dataclasses import replace

import numpy as np
from tqdm import tqdm

from oatcore._support import checks, memory
from oatcore.cli import _options
from oatcore.cli._termination import terminating_cleanly
from oatcore.errors import InputError
from oatcore.io import SCAN_SUFFIXES, Scan, checked_target, eir_in_words, gaussian_from, store_scan, units
from oatcore.phantom import Phantom, add_noise
from oatcore.scanner import Scanner

_PAPER_EXTENT = (-4.48e-3, 4.48e-3) * 3


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("-o", "--output", required=True, metavar="SCAN", help="a plain .npz scan, or IPASC .hdf5")
    add("--latitudes", type=int, default=48, metavar="N", help="rings of detectors (default: 48)")
    add("--longitudes", type=int, default=96, metavar="N", help="detectors on a ring (default: 96)")
    add("--samples", type=int, default=256, metavar="N", help="per detector (default: 256)")
    _options.SAMPLING_RATE.add_to(parser, default=20e6, help="(default: 20MHz)")
    _options.SOUND_SPEED.add_to(parser, default=1500.0, help="(default: 1500)")
    _options.START_TIME.add_to(parser, help="(default: the record is centred on the phantom)")
    add(
        "--eir",
        default="gaussian:3MHz,3MHz",
        metavar="none|gaussian:CENTRE,WIDTH",
        help="(default: %(default)s)",
    )
    add(
        "--realisation", type=int, default=0, metavar="N", help="of the random phantom (default: 0, its mean)"
    )
    add(
        "--noise",
        type=float,
        default=0.0,
        metavar="LEVEL",
        help="deviation over the largest signal (default: 0)",
    )
    add("--seed", type=int, default=0, metavar="N", help="of the noise (default: 0)")
    add("--band-limited", action="store_true", help="avoid the aliasing that the paper's protocol has")


def run(arguments: argparse.Namespace) -> None:
    checked_target(arguments.output, SCAN_SUFFIXES)
    if arguments.eir != "none" and not arguments.eir.startswith("gaussian:"):
        raise InputError(f"the EIR must be none or gaussian:CENTRE,WIDTH, not {arguments.eir!r}")
    noise = checks.non_negative("the noise", arguments.noise)
    seed = checks.count("the seed", arguments.seed, 0)
    memory.require(32 * arguments.latitudes * arguments.longitudes * (arguments.samples + 4), "this scan")
    scanner = Scanner.sphere(
        arguments.latitudes,
        arguments.longitudes,
        sampling_rate=units.plausible_rate(arguments.sampling_rate),
        samples=arguments.samples,
        sound_speed=units.plausible_speed(arguments.sound_speed),
        eir=None if arguments.eir == "none" else gaussian_from(arguments.eir),
    )
    if arguments.start_time is not None:
        scanner = replace(scanner, start_time=units.plausible_time(arguments.start_time))
    phantom = Phantom.paper(arguments.realisation)
    parts = np.array_split(np.arange(scanner.detectors), -(-scanner.detectors // 512))
    signals = np.concatenate(
        [
            phantom.signals(scanner.select(part), band_limited=arguments.band_limited)
            for part in tqdm(parts, desc="Simulating", leave=False)
        ]
    )
    with terminating_cleanly():
        scan = Scan(add_noise(signals, noise, seed).astype(np.float32), scanner, _PAPER_EXTENT)
        # A kind of its own, so that it never replaces a measured scan that write_scan converted.
        store_scan(scan, arguments.output, "simulated scan", print)
    print(
        f"Wrote {arguments.output}: a simulated scan of the paper's phantom, {scanner.detectors} detectors x "
        f"{scanner.samples} samples. EIR: {eir_in_words(scanner.eir)}."
    )

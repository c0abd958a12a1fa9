"""``oatcore selftest``."""

import argparse
import sys

from oatcore import _selftest
from oatcore._support.threads import thread_count
from oatcore.cli._options import DEVICE
from oatcore.projectors import gpu_name, resolve_device, why_no_gpu


def add_arguments(parser: argparse.ArgumentParser) -> None:
    DEVICE.add_to(parser, help="what to test (default: auto, the GPU if there is one)")


def run(arguments: argparse.Namespace) -> int:
    device = arguments.device
    if device == "auto":
        # Unlike a projector, a test must not pass over a GPU that gives wrong answers.
        device = "cpu" if why_no_gpu() else "cuda"
        if device == "cpu":
            print(f"No GPU: {why_no_gpu()}.")
    name = gpu_name() if resolve_device(device) == "cuda" else f"threads: {thread_count()}"
    print(f"Testing {device} ({name}). A first run also compiles the kernels.\n")
    print(f"{'':44}{'error':>9}{'limit':>9}", flush=True)
    passed = [_report(check) for checks in (_selftest.agreement, _selftest.speed) for check in checks(device)]
    if all(passed):
        print(f"\nAll {len(passed)} checks passed.")
        return 0
    print(
        f"oatcore selftest: {passed.count(False)} of {len(passed)} checks failed; do not trust results "
        f"from the device '{device}' on this computer",
        file=sys.stderr,
    )
    return 1


def _report(check: _selftest.Check) -> bool:
    verdict = "ok" if check.passed else "FAILED"
    print(f"{check.name:44}{check.error:9.1e}{check.limit:9.0e}  {verdict}", flush=True)
    if check.seconds:
        times = ", ".join(f"{seconds:.3g} s on {where}" for where, seconds in check.seconds.items())
        print(f"    forward + adjoint: {times}", flush=True)
    return check.passed

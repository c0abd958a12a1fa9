"""Faults that show in the signals themselves."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from oatcore.io.scan import Scan


def non_finite(scan: Scan) -> NDArray[np.intp]:
    return scan.channels[~np.isfinite(scan.signals).all(axis=1)]


def filled(scan: Scan) -> NDArray[np.intp]:
    """Channels with a number such as 9.97e36, which some programs write where a measurement is missing."""
    sizes = np.abs(scan.signals)
    largest = sizes.max(initial=0, where=np.isfinite(sizes))
    is_fill = largest > 1e15 and 0 < sizes.max(initial=0, where=sizes < largest) < 1e-9 * largest
    return scan.channels[(sizes == largest).any(axis=1) & is_fill]


def unusable(scan: Scan) -> list[str]:
    """What no image can be made from, and the option that deals with it."""
    faults = {
        "a NaN or an infinity": non_finite(scan),
        "a fill value far beyond the signals' range": filled(scan),
    }
    return [
        f"{what} in {listed(found)}: {how_to_drop(found)}" for what, found in faults.items() if len(found)
    ]


def dead(scan: Scan) -> NDArray[np.intp]:
    """Channels that never change, unless none does."""
    signals = scan.signals
    constant = (signals == signals[:, :1]).all(axis=1) & np.isfinite(signals[:, 0])
    return scan.channels[constant & ~constant.all()]


def listed(channels: NDArray[np.intp]) -> str:
    more = f" and {len(channels) - 10} more" if len(channels) > 10 else ""
    return f"channel{'s' * (len(channels) > 1)} {', '.join(map(str, channels[:10]))}{more} (counted from 0)"


def how_to_drop(channels: NDArray[np.intp]) -> str:
    which = ",".join(map(str, channels)) if len(channels) <= 10 else "bad"
    return f"leave {'them' if len(channels) > 1 else 'it'} out with --drop {which} (drop_channels in Python)"


def warnings(scan: Scan, baseline_is_imaged: Callable[[], bool] | None = None) -> list[str]:
    """Sentences on what would spoil an image, and on the option that deals with it."""
    found = [f"There is {fault}." for fault in unusable(scan)]
    if len(channels := dead(scan)):
        found.append(f"The signal is constant in {listed(channels)}; if dead, {how_to_drop(channels)}.")
    if not scan.signals.any():
        found.append("The signals are all zero.")
    elif _has_baseline(scan):
        if baseline_is_imaged is None:
            effect = "counts in the residual, and can spoil the image"
        else:
            effect = (
                "would be imaged as pressure"
                if baseline_is_imaged()
                else "the model hardly sees but the residual counts"
            )
        found.append(
            f"The signals sit on a baseline larger than themselves, which {effect}: "
            "remove it with --remove-baseline (remove_baseline in Python)."
        )
    return found


def _has_baseline(scan: Scan) -> bool:
    """A pressure pulse integrates to nothing, so a straight line should explain little of a channel."""
    signals = scan.signals[:: max(1, scan.scanner.detectors // 256)].astype(np.float64)
    signals = signals[np.isfinite(signals).all(axis=1)]
    if scan.scanner.samples < 8 or not signals.any():
        return False
    signals /= np.abs(signals).max()
    lines = np.linalg.qr(np.vander(np.linspace(-1, 1, scan.scanner.samples), 2))[0]
    return bool(np.mean(((signals @ lines) ** 2).sum(axis=1) > 0.5 * (signals**2).sum(axis=1)) > 0.5)

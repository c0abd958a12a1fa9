"""Faults of single channels, and how a message names channels."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from oatcore._recording.traces import quiet_and_loud

if TYPE_CHECKING:
    from oatcore.io import Scan

Mask = NDArray[np.bool_]
_MOST_LISTED = 10


def spans(numbers: ArrayLike) -> list[str]:
    """Such as ``["3", "10-12"]``."""
    numbers = np.unique(numbers)
    runs = np.split(numbers, np.flatnonzero(np.diff(numbers) > 1) + 1)
    return [word for run in runs for word in ([f"{run[0]}-{run[-1]}"] if len(run) > 2 else map(str, run))]


def listed(numbers: ArrayLike, noun: str = "channel") -> str:
    words, count = spans(numbers), len(np.unique(numbers))
    more = f" and others, {count} in all" if len(words) > _MOST_LISTED else ""
    return f"{noun}{'s' * (count > 1)} {', '.join(words[:_MOST_LISTED])}{more} (counted from 0)"


def how_to_drop(channels: NDArray[np.intp], *, are_bad: bool = True) -> str:
    which = "bad" if are_bad and len(spans(channels)) > _MOST_LISTED else ",".join(spans(channels))
    return f"leave {'them' if len(channels) > 1 else 'it'} out with --drop {which} (drop_channels in Python)"


def without_values(signals: NDArray) -> dict[str, Mask]:
    """A fill value is a number such as 9.97e36, which some programs write where a measurement is missing."""
    sizes = np.abs(signals)
    largest = sizes.max(initial=0, where=np.isfinite(sizes))
    is_fill = largest > 1e15 and 0 < sizes.max(initial=0, where=sizes < largest) < 1e-9 * largest
    return {
        "a NaN or an infinity": ~np.isfinite(signals).all(axis=1),
        "a fill value far beyond the signals' range": (sizes == largest).any(axis=1) & is_fill,
    }


def unusable(scan: "Scan") -> list[str]:
    """What no image can be made from, and the option that deals with it."""
    sentences = []
    for what, found in without_values(scan.signals).items():
        if found.all() and scan.frame is not None:
            sentences.append(f"{what} in every channel of frame {scan.frame}: {how_to_skip([scan.frame])}")
        elif found.any():
            sentences.append(f"{what} in {listed(scan.channels[found])}: {how_to_drop(scan.channels[found])}")
    return sentences


def how_to_skip(frames: list[int]) -> str:
    them, which = "them" if len(set(frames)) > 1 else "it", ",".join(spans(frames))
    return f"leave {them} out with --skip-frames {which} (skip_frames= in Python)"


def measures(signals: NDArray) -> NDArray[np.float64]:
    """Each channel's quiet and loud levels, and the white noise that its second differences suggest."""
    # The median size of a normal variable is 0.6745 deviations, and the difference multiplies them by root 6.
    return np.vstack([quiet_and_loud(signals), np.median(np.abs(np.diff(signals, 2)), axis=1) / 1.652])


def hissing(measured: NDArray) -> Mask:
    """Channels that hold noise alone, and are far fainter than three quarters of the others."""
    quiet, loud, _ = measured
    return (loud < 2.5 * quiet) & (loud < 0.25 * np.quantile(loud, 0.25))


def roaring(measured: NDArray) -> Mask:
    """Channels with far more noise than most, enough to rival the pulses, or with a far larger burst."""
    (quiet, loud, white), (usual_quiet, usual_loud, usual_white) = measured, np.median(measured, axis=1)
    is_noisy = (white > 4 * usual_white) & (quiet > 3 * usual_quiet) & (quiet > 0.15 * usual_loud)
    is_humming = (quiet > 4 * usual_quiet) & (quiet > 0.8 * usual_loud) & (loud < 3 * quiet)
    return is_noisy | is_humming | (loud > 20 * np.quantile(loud, 0.9)) & (usual_loud > 0)


def on_rails(signals: NDArray) -> Mask:
    """The samples that are clipped, at a level that all channels share or at each one's own."""
    clipped = np.zeros(signals.shape, bool)
    # The converter's step, if the values are counts.
    steps = np.diff(np.unique(signals[:16]))
    step, middle = steps.min(initial=np.inf), np.median(signals, axis=1, keepdims=True)
    for sign in (1, -1):
        values = sign * signals
        for axis in (None, 1):
            rail = values.max(axis=axis, keepdims=True)
            height = rail - (sign * middle if axis else np.median(sign * middle))
            on = values == rail
            near = ~on & (values >= rail - np.maximum(0.05 * height, 3.5 * step))
            # Values thin out towards a peak, but pile up on a rail. Zero is a rail only if none exceeds it.
            piled = on.sum(axis=axis, keepdims=True) > 5 + 2 * near.sum(axis=axis, keepdims=True)
            on &= piled & (height > 0.1 * np.ptp(values, axis=axis, keepdims=True))
            on &= (rail != 0) | (values.max() == 0)
            # A source at the array's centre gives all channels the same peak, but only for an instant.
            clipped |= on & (on.any(axis=0).sum() > 3)
    return clipped

"""A scan: signals together with the scanner that recorded them."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from oatcore._support import checks
from oatcore.errors import InputError
from oatcore.grids import checked_extent
from oatcore.scanner import Scanner

__all__ = ["Scan"]


@dataclass(frozen=True, eq=False)
class Scan:
    """One frame at one wavelength: signals, and the scanner that recorded them.

    Parameters
    ----------
    signals : array_like, shape (detectors, samples)
        In any unit, which the image will have too. Integers become floats.
    scanner : Scanner
        Where the detectors were, and when and how they listened.
    extent : array_like, shape (6,), optional
        The field of view ``(x0, x1, y0, y1, z0, z1)`` in metres, where the file gives one.
    notes : tuple of str, default ()
        Sentences for the user on what was chosen, converted, assumed or left unused.
    channels : array_like of int, shape (detectors,), optional
        The detectors' numbers in their file, so that messages still name the right one after others have
        been dropped. By default they count from 0.
    wavelength : float, optional
        Of the light, in metres, where it is known.
    frame : int, optional
        Its number in its file, counted from 0, where the file has several.
    time : float, optional
        When it was recorded, in seconds on the file's own clock, where it is known.
    unfiltered : ndarray, shape (detectors, samples), optional
        The signals as they were before `remove_baseline` or `band_pass`, which set it. Faults that a filter
        hides, such as clipping, are looked for in these.

    Raises
    ------
    InputError
        If the signals are not real, or do not have the scanner's shape.
    """

    signals: NDArray[np.floating]
    scanner: Scanner
    extent: tuple[float, ...] | None = None
    notes: tuple[str, ...] = ()
    channels: NDArray[np.intp] = None  # type: ignore[assignment]
    wavelength: float | None = None
    frame: int | None = None
    time: float | None = None
    unfiltered: NDArray[np.floating] | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        signals = np.asarray(self.signals)
        expected = (self.scanner.detectors, self.scanner.samples)
        if signals.shape != expected:
            raise InputError(
                f"the scanner records {expected} values, but the signals' shape is {signals.shape}"
            )
        if signals.dtype.kind not in "biuf":
            raise InputError(f"the signals must be real numbers, not {signals.dtype}")
        # Numbers that no longer match, as after replacing the scanner, start afresh.
        numbered = self.channels is not None and len(self.channels) == len(signals)
        checks.assign(
            self,
            signals=signals.astype(np.result_type(signals, np.float32), copy=False),
            extent=None if self.extent is None else tuple(checked_extent(self.extent).ravel().tolist()),
            channels=np.asarray(self.channels) if numbered else np.arange(len(signals)),
            unfiltered=self.unfiltered if getattr(self.unfiltered, "shape", None) == expected else None,
        )
        if self.time is not None:
            checks.assign(self, time=checks.finite("the scan's time", self.time))
        if self.wavelength is not None:
            checks.assign(self, wavelength=checks.positive("the wavelength", self.wavelength))

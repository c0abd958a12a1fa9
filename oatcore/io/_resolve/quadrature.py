"""Telling the two parts of demodulated signals, I and Q, from two frames."""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d

from oatcore._recording import unit_scaled
from oatcore.errors import InputError
from oatcore.io._formats.variable import Variable
from oatcore.io._resolve.account import kind_of
from oatcore.io._resolve.request import Request
from oatcore.io._units import option


def refuse_pairs(request: Request, signals: Variable, axes: tuple[str, ...], wavelengths: int) -> None:
    """Ask about a further axis of two, if the file speaks of demodulation or the data look demodulated."""
    spare = {i: axis for i, axis in enumerate(axes) if axis in ("frame", "wavelength")}
    pairs = [i for i in spare if signals.shape[i] == 2]
    if not pairs:
        return
    named = [v for v in request.contents.heeded if not v.problem and kind_of(v) == "a demodulation"]
    why = f"{named[0]} speaks of demodulation" if named else ""
    # Whoever lists two wavelengths, or picks the second of the pair, knows what it is.
    is_known = wavelengths == 2 or request.picks_frames or request.given.wavelength not in (None, 0, "all")
    is_declared = axes == request.contents.declared_axes(len(axes))
    for pair in () if why or is_known or is_declared else pairs:
        indices = (
            tuple(part * (i == pair) if i in spare else slice(None) for i in range(len(axes)))
            for part in (0, 1)
        )
        sample = [axis for axis in axes if axis not in spare.values()].index("sample")
        if _in_quadrature(*(np.moveaxis(signals.load(index), sample, -1) for index in indices)):
            why = "its halves rise and fall together but are out of phase, as after demodulation"
    if why:
        raise InputError(
            f"the axis of 2 in the signals {signals} may hold I and Q, since {why}: save the real signal, "
            f"I cos(2 pi f t) - Q sin(2 pi f t), or if it does hold two scans, give "
            f"{','.join(filter(None, axes))} with {option('axes')}"
        )


def _in_quadrature(first: NDArray, second: NDArray) -> bool:
    """Two scans of one object are alike sample by sample. I and Q share only their envelope."""
    both = unit_scaled(np.array([first, second])).reshape(2, -1, first.shape[-1])
    both -= np.median(both, axis=-1, keepdims=True)
    norms = np.sqrt((both**2).sum(axis=(1, 2)))
    if (
        norms.max() > 1.25 * norms.min()
        or not norms.all()
        or abs((both[0] * both[1]).sum()) > 0.3 * norms.prod()
    ):
        return False
    envelopes = uniform_filter1d(both**2, max(8, both.shape[-1] // 16), axis=-1)
    # What all detectors share, such as a gain that rises with time, is no echo.
    envelopes -= np.median(envelopes, axis=1, keepdims=True)
    envelopes -= envelopes.mean(axis=-1, keepdims=True)
    return bool((envelopes[0] * envelopes[1]).sum() > 0.5 * np.sqrt((envelopes**2).sum(axis=(1, 2)).prod()))

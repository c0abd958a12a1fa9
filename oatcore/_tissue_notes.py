"""Sentences on a scanner's medium and absorption: what is modelled, and where that does not serve."""

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

from oatcore._propagation import Medium, propagation_of
from oatcore._recording import mean_power
from oatcore.attenuation import Attenuation
from oatcore.scanner import Scanner

# The relative difference in sound speed up to which rays are straight: see docs/tissue.md.
_STRAIGHT_CONTRAST = 0.1
# Of a frequency's power to the noise's, at which it holds as much signal as noise.
_HEARD = 2.0
# In decibels. A smaller loss is not what decides the band.
_LARGE_LOSS = 6.0
# Of the EIR's largest gain, below which the model does not try to fit a frequency.
_LEAST_GAIN = 0.1


def in_words(scanner: Scanner) -> dict[str, str]:
    """The scanner's fields that hold a medium or its absorption, for a volume's settings."""
    return {name: str(part) for name, part in vars(scanner).items() if isinstance(part, Medium | Attenuation)}


def on_model(scanner: Scanner) -> list[str]:
    sentences = []
    for name, words in in_words(scanner).items():
        where = "inside the body alone" if scanner.body else "all the way to the detectors"
        how = where if name == "attenuation" else "crossed by straight rays"
        sentences.append(f"{name.replace('_', ' ').capitalize()}: {words}, {how}.")
    fastest, slowest = 1 / (1 + np.array(propagation_of(scanner).excess_bounds))
    if fastest - slowest > _STRAIGHT_CONTRAST:
        sentences.append(
            f"The sound speeds differ by over {_STRAIGHT_CONTRAST:.0%}, so rays bend, and the image will be "
            "blurred where they cross a change of speed at a slant."
        )
    return sentences


def on_noise(scanner: Scanner, signals: NDArray, centre: NDArray, spacing: float) -> list[str]:
    """Whether absorption has sunk frequencies in the noise that the grid holds and the detectors pass."""
    if scanner.attenuation is None:
        return []
    frequencies = fft.rfftfreq(scanner.samples, 1 / scanner.sampling_rate)
    power = ndimage.uniform_filter1d(mean_power(signals)[0], 1 + len(frequencies) // 40)
    # The noise is taken as white, and as all that the top fifth of the spectrum holds.
    heard = frequencies[power > _HEARD * power[len(power) * 4 // 5 :].mean()].max(initial=0)
    gains = np.abs(scanner._shared_eir.spectrum(frequencies))
    fitted = min(frequencies[gains >= _LEAST_GAIN * gains.max()].max(), scanner.sound_speed / spacing / 2)
    body, ends = scanner.body, scanner.positions
    path = float(np.median(body.chords(centre, ends) if body else np.linalg.norm(ends - centre, axis=1)))
    loss = scanner.attenuation.decibels(fitted, path)
    if not 0 < heard < 0.9 * fitted or loss < _LARGE_LOSS:
        return []
    return [
        f"Above {heard / 1e6:.2g} MHz the signals hold more noise than sound, but the model fits up to "
        f"{fitted / 1e6:.2g} MHz, where absorption takes {loss:.0f} dB. Undoing it there only amplifies the "
        f"noise: give --beta auto, or --band 0,{heard / 1e6:.2g}MHz (band_pass in Python)."
    ]

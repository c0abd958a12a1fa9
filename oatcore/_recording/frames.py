"""What the scans of a series show side by side: misfires, lost frames, and how far they differ."""

import re
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from oatcore._recording.channels import Mask, how_to_skip, listed, unusable
from oatcore._recording.look import Look
from oatcore.errors import InputError

if TYPE_CHECKING:
    from oatcore.io import Scan

# The loud level over the quiet one: up to this in noise alone, and from this in a scan that has no noise.
_NOISE_ALONE, _NO_NOISE = 2.0, 1e3


class Frames:
    """A few numbers for each scan. One that is unusable has none, and is refused when its turn comes."""

    def __init__(self, scans: Sequence["Scan"]) -> None:
        self._wavelengths = getattr(scans, "shape", (0, 1))[1]
        self.numbers = np.arange(len(scans)) // self._wavelengths
        self._times, self._hashes, quiet, loud = np.full((4, len(scans)), np.nan)
        for index in range(len(scans)):
            with suppress(InputError):
                scan = scans[index]
                self.numbers[index] = self.numbers[index] if scan.frame is None else scan.frame
                if unusable(scan):
                    continue
                self._times[index], self._hashes[index] = scan.time, zlib.crc32(scan.signals.tobytes())
                quiet[index], loud[index] = Look(scan).levels
        self._loud = loud
        self._contrast = loud / np.maximum(quiet, loud / _NO_NOISE + 1e-300)
        self._lost, self._misfired = (loud == 0) & self._in_any_frame(loud > 0), self._misfires()
        # The indices of the scans that are neither lost nor misfires. The first sets what a series shares.
        self.usable = np.flatnonzero(~self._lost & ~self._misfired & ~np.isnan(self._hashes))
        self.leader = int(self.usable[0]) if len(self.usable) else 0

    def warnings(self) -> Iterator[str]:
        lag = self._wavelengths
        repeated = np.append(np.zeros(lag, bool), self._hashes[lag:] == self._hashes[:-lag])
        # Noise never repeats, unless a simulation copies one frame throughout.
        repeated &= (self._contrast < _NO_NOISE) & ~self._lost & ~repeated[lag:].all()
        for what, found in {
            "There is no signal at all in {}; if lost,": self._lost,
            "There is little or nothing but noise in {}, where others hold pulses; if the laser misfired,": (
                self._misfired
            ),
            "The signals of {} are a copy of the frame before; if lost,": repeated,
        }.items():
            if frames := self.numbers[found].tolist():
                yield f"{what.format(listed(frames, 'frame'))} {how_to_skip(frames)}."
        steps = np.diff(self._times[::lag]) / np.diff(self.numbers[::lag]).clip(1)
        if len(steps) > 2 and (gaps := steps > 1.7 * np.median(steps)).any() and np.median(steps) > 0:
            after = listed(self.numbers[::lag][:-1][gaps], "frame")
            yield f"The times jump after {after}, so frames may be lost there. Each volume has its own time."

    def doubts(self, choice: str) -> Iterator[str]:
        """On a choice that follows the noise, and was made on the first usable scan."""
        ratios = np.sqrt(np.clip(self._contrast[self.usable] ** 2 - _NOISE_ALONE**2, 1, None))
        ratios = np.maximum(ratios / ratios[:1], ratios[:1] / ratios)
        if (differ := ratios > 2).any():
            numbers = self.numbers[self.usable]
            yield (
                f"{choice} is chosen on frame {numbers[0]}, the first that is usable. That is unsure for "
                f"{listed(numbers[differ], 'frame')}, where the ratio of signal to noise differs up to "
                f"{np.nanmax(ratios):.0f}-fold: give a number, or part them with --frame or --wavelength."
            )

    def _in_any_frame(self, holds: Mask) -> Mask:
        """For each scan, whether this holds for some scan at its wavelength."""
        return np.resize(holds.reshape(-1, self._wavelengths).any(axis=0), len(holds))

    def _misfires(self) -> Mask:
        """Scans of noise alone among clear ones, and those far fainter than the frames on both sides."""
        noise_alone = (self._contrast < _NOISE_ALONE) & self._in_any_frame(self._contrast > 2 * _NOISE_ALONE)
        # Noise that was divided by next to no energy is loud, but does not make its neighbours faint.
        loud = np.where(noise_alone, 0, self._loud).reshape(-1, self._wavelengths)
        beside = np.pad(loud, [(1, 1), (0, 0)], "reflect")
        dips = (loud < 0.2 * np.minimum(beside[:-2], beside[2:])).ravel()
        return (self._loud > 0) & (noise_alone | dips)


class Teller:
    """Reports a sentence once, and a fault once too, although its figures differ from frame to frame."""

    def __init__(self, report: Callable[[str], object] | None) -> None:
        self._report = report or (lambda _: None)
        self.told: set[str] = set()
        self._faults: dict[str, tuple[str, list[int]]] = {}

    def __call__(self, sentence: str) -> None:
        if sentence in self.told:
            return
        self.told.add(sentence)
        frame, text = re.findall(r"(?:Frame (\d+): )?(.*)", sentence)[0]
        kind = re.sub(r"\d[-\d., ]*", "", text) + "".join(re.findall(r"--drop \S+", text))
        if kind not in self._faults or not (frame or "%" in text):
            self._report(sentence)
        self._faults.setdefault(kind, (text, []))[1].append(int(frame or 0))

    def sum_up(self) -> None:
        for text, frames in self._faults.values():
            if len(set(frames)) > 1:
                self._report(f'In {listed(frames, "frame")} alike: "{" ".join(text.split()[:8])} ..."')

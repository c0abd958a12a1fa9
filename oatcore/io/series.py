"""A series: the frames and wavelengths of one file."""

from collections.abc import Callable, Sequence
from typing import overload

from oatcore.io.scan import Scan

__all__ = ["Series"]


class Series(Sequence[Scan]):
    """Scans by one scanner, each read when it is asked for: frame by frame, and within a frame by wavelength.

    Parameters
    ----------
    read : callable
        Gives the scan at the index of a frame and of a wavelength.
    frames, wavelengths : sequence of int
        Those indices.
    """

    def __init__(
        self, read: Callable[[int, int], Scan], frames: Sequence[int], wavelengths: Sequence[int]
    ) -> None:
        self._read, self.frames, self.wavelengths = read, frames, wavelengths

    @property
    def shape(self) -> tuple[int, int]:
        """How many frames, and how many wavelengths."""
        return len(self.frames), len(self.wavelengths)

    def map(self, change: Callable[[Scan], Scan]) -> "Series":
        """Prepare each scan as it is read.

        Parameters
        ----------
        change : callable
            From a scan to a scan, such as `remove_baseline`.

        Returns
        -------
        Series
            Of the changed scans.
        """
        return Series(lambda *index: change(self._read(*index)), self.frames, self.wavelengths)

    def __len__(self) -> int:
        return len(self.frames) * len(self.wavelengths)

    @overload
    def __getitem__(self, index: int) -> Scan: ...
    @overload
    def __getitem__(self, index: slice) -> "Series": ...
    def __getitem__(self, index: int | slice) -> "Scan | Series":
        if isinstance(index, slice):
            return Series(lambda number, _: self[number], range(len(self))[index], range(1))
        frame, wavelength = divmod(range(len(self))[index], len(self.wavelengths))
        return self._read(self.frames[frame], self.wavelengths[wavelength])

"""A table of numbers, with what its headings and title say of each column."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from oatcore.errors import InputError
from oatcore.io import _units
from oatcore.io._formats import headings
from oatcore.io._formats.variable import Variable


@dataclass(frozen=True)
class Table:
    """``values[row, column]``, with NaN in the gaps; each column's heading, if any; and the text above."""

    values: NDArray[np.float64]
    headings: tuple[str, ...] = ()
    title: str = ""
    # Of a text file: each value's line, each column's place, and how many hold plain numbers and come first.
    lines: NDArray[np.intp] | None = None
    places: tuple[int, ...] = ()
    numeric: int = 0
    # Whether the columns were stored as rows.
    is_turned: bool = False

    @classmethod
    def upright(cls, array: NDArray[np.float64]) -> "Table":
        """With the longer of two axes running down the columns."""
        return cls(array) if len(array) >= array.shape[1] else cls(array.T, is_turned=True)

    @property
    def only_counts(self) -> bool:
        """Whether it holds only the first column of such as "channel delay"."""
        meanings, length = set(headings.meanings_of(self.heading(0))), len(self.values)
        is_doubtful = meanings & {"channel", "element", "frame"} or (not meanings and length > 8)
        return bool(
            is_doubtful
            and len(self.columns) == 1
            and self.counts(0)
            and np.ptp(self.values) == length - 1 > 1
        )

    @property
    def columns(self) -> range:
        return range(self.values.shape[1])

    def rows(self, chosen: slice | NDArray[np.intp]) -> "Table":
        return replace(
            self, values=self.values[chosen], lines=None if self.lines is None else self.lines[chosen]
        )

    def place(self, column: int) -> int:
        """In the file, from 1."""
        return 1 + (self.places[column] if self.places else column)

    def heading(self, column: int) -> str:
        return " ".join(self.headings[column].split()) if self.headings else ""

    def label(self, column: int) -> str:
        heading = self.heading(column)
        return f"{'row' if self.is_turned else 'column'} {self.place(column)}{heading and ', '}{heading[:40]}"

    def variables(self) -> dict[str, Variable]:
        return {self.label(c): Variable.holding(self.label(c), v) for c, v in enumerate(self.values.T)}

    def words(self, column: int) -> tuple[str, ...]:
        return headings.words_of(self.heading(column))

    def numbers(self, column: int) -> dict[str, float]:
        return headings.numbers_in(self.heading(column))

    def meaning(self, column: int) -> str:
        """By its heading. Under "channel 7" or "detector (mm)" are values, not labels."""
        meaning = next(iter(headings.meanings_of(self.heading(column))), "")
        if meaning not in (*headings.LABELS, "times"):
            return meaning
        values = self.values[:, column]
        is_value = self.has_unit(column, "length") or np.mean(values % 1 == 0) < 0.5 or (values < 0).any()
        return (
            "" if self.numbers(column) or (is_value and meaning not in ("wavelength", "times")) else meaning
        )

    def counts(self, column: int) -> bool:
        """Whether a column could number the rows: whole, not negative, and never twice the same."""
        values = self.values[:, column]
        return bool((values == np.round(np.abs(values))).all()) and len(np.unique(values)) == len(values)

    def is_dense(self, column: int) -> bool:
        return self.counts(column) and float(np.ptp(self.values[:, column])) < 2 * len(self.values) - 2

    def rises(self, column: int) -> bool:
        return bool((np.diff(self.values[:, column]) > 0).all())

    def is_empty(self, column: int) -> bool:
        return bool(np.isnan(self.values[:, column]).all())

    def gaps(self, columns: Sequence[int]) -> str:
        """Where these columns lack numbers, for a message."""
        for column in columns:
            if self.lines is not None and len(lines := self.lines[np.isnan(self.values[:, column]), column]):
                return f" ({self.label(column)!r} has no number on line {', '.join(map(str, lines[:3]))})"
        return ""

    def has_unit(self, column: int, kind: str) -> bool:
        return any(_units.factor(word, kind) for word in self.words(column))

    def unit(self, column: int, kind: str) -> float | None:
        """The SI value of the unit that the column's heading, or else the title, declares."""
        own, above = (
            {scale: word for word in words if (scale := _units.factor(word, kind))}
            for words in (self.words(column), headings.declared_in(self.title))
        )
        units = own | (above if len(above) == 1 else {})
        if len(units) > 1:
            raise InputError(
                f"{self.label(column)!r} is said to be both in {' and in '.join(units.values())}"
            )
        for inside in re.findall(r"[(\[]([^)\]]*)[)\]]", self.heading(column).lower()):
            is_multiple = own and re.search(r"\d", inside) and any(word in inside for word in own.values())
            if is_multiple or (not own and re.fullmatch(r"\s*([^\d\s]{1,4}|(pix|vox|grid).*)\s*", inside)):
                raise InputError(f"{self.label(column)!r} is in {inside!r}, which is no known unit of {kind}")
        return next(iter(units), None)

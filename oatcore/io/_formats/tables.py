"""Tables of numbers in text files, as people and spreadsheets save them."""

import codecs
import csv
import re
from collections import Counter
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from oatcore.errors import InputError
from oatcore.io import _units
from oatcore.io._formats.variable import Variable

_LARGEST_FILE = 200e6
_UNIT = "|".join([*_units.UNITS["length"], *_units.UNITS["time"], "V", "mV", "Pa"])
_CELL = re.compile(
    rf"(?P<number>[+-]?(?:(?:\d+[.,]?\d*|[.,]\d+)(?:[ed][+-]?\d+)?|nan|inf))\s*(?P<unit>{_UNIT})?",
    re.IGNORECASE,
)
# Such as 1,234.5, 1.234,5 or 1 234, whose marks cannot be mistaken for each other.
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?=([., ']))(?:(?:\1\d{3})+(?!\1)[.,]\d+|(?:[ ']\d{3})+)")
_GAP = re.compile(r"n/?a|null|none|#[A-Z/0]+[!?]|#N/A", re.IGNORECASE)
_COMMENT = re.compile(r"\s*(?!#[A-Z/0]+[!?]|#N/A)(?:#|%|//)+")


@dataclass(frozen=True)
class Table:
    """``values[row, column]``, each column's heading (empty if it has none), and any text above them."""

    values: NDArray[np.float64]
    headings: tuple[str, ...]
    title: str = ""

    def words(self, column: int) -> list[str]:
        spaced = re.sub(r"(?<=[a-z])(?=[XYZ]\b)", " ", self.headings[column]).lower()
        return re.findall(r"[a-z]+", re.sub(r"(?<=[(\[/_ ])in(?=[)\]\s]*$)", "inch", spaced))

    def label(self, column: int) -> str:
        heading = " ".join(self.headings[column].split())
        return f"column {column + 1}{heading and ', '}{heading[:40]}"

    def variables(self) -> dict[str, Variable]:
        return {self.label(c): Variable.holding(self.label(c), v) for c, v in enumerate(self.values.T)}

    def counts(self, column: int) -> bool:
        """Whether a column could number the rows: whole, not negative, and never twice the same."""
        values = self.values[:, column]
        return bool((values == np.round(np.abs(values))).all()) and len(np.unique(values)) == len(values)

    def has_unit(self, column: int, kind: str) -> bool:
        return any(_units.factor(word, kind) for word in self.words(column))

    def unit(self, column: int, kind: str) -> float | None:
        """The SI value of the unit that the column's heading, or else the title, declares."""
        # A title's "radius 40 mm" declares nothing, unlike its "in mm" or "(mm)".
        declared = re.findall(r"(?:[(\[]|\bin\s|\bunits?\b\W*)\s*([a-z]+)\b", self.title.lower())
        own, above = (
            {scale: word for word in words if (scale := _units.factor(word, kind))}
            for words in (self.words(column), declared)
        )
        units = own | (above if len(above) == 1 else {})
        if len(units) > 1:
            raise InputError(
                f"{self.label(column)!r} is said to be both in {' and in '.join(units.values())}"
            )
        for inside in re.findall(r"[(\[]([^)\]]*)[)\]]", self.headings[column].lower()):
            is_multiple = own and re.search(r"\d", inside) and any(word in inside for word in own.values())
            if is_multiple or (not own and re.fullmatch(r"\s*([^\d\s]{1,4}|(pix|vox|grid).*)\s*", inside)):
                raise InputError(f"{self.label(column)!r} is in {inside!r}, which is no known unit of {kind}")
        return next(iter(units), None)


@dataclass(frozen=True)
class _Row:
    line: int
    text: str
    cells: list[str]
    # Which of the cells hold numbers.
    numeric: tuple[int, ...]


def read_table(path: Path, *, least_columns: int = 1) -> Table:
    """The numbers in a text file. A table written along its rows is turned to run down its columns."""
    lines = [
        (number, line)
        for number, line in enumerate(_decoded(path).splitlines(), start=1)
        if re.search(r"\w", line) and not re.fullmatch(r'"?sep=."?\s*', line, re.IGNORECASE)
    ]
    rows = _without_pandas_heading(_split(path, lines, least_columns))
    columns = Counter(row.numeric for row in reversed(rows) if row.numeric).most_common(1)[0][0]
    data = [row for row in rows if row.numeric == columns]
    above = [row for row in rows if row.line < data[0].line]
    for row in rows:
        if row.numeric != columns and not _is_remark(row, columns, data, above):
            raise InputError(
                f"line {row.line} of {path} does not hold {len(columns)} numbers where the other lines do: "
                f"{row.text.strip()[:80]!r}"
            )
    values = _numbers(path, data, columns)
    heads = [row for row in above if _is_heading(row, columns, len(data[0].cells))]
    # A title may happen to have as many cells, so the names are the last row that is not one of units.
    heads = [row for row in heads if not _holds_units(row)][-1:] + [row for row in heads if _holds_units(row)]
    title = " ".join(row.text for row in above if row not in heads or len(columns) == 1)
    units = [_unit_in_cells(path, data, column) for column in columns]
    if len(data) <= 4 and len(columns) > max(len(data), 4 if len(data) > 1 else 1) and not heads:
        if len(set(units)) > 1:
            raise InputError(f"the numbers in {path} differ in their unit: use one unit")
        return Table(values.T, tuple(" ".join([*row.cells[: columns[0]], units[0]]) for row in data), title)
    # R and pandas may leave out the heading of the column of row names.
    aligned = [[""] * (columns[-1] + 1 - len(row.cells)) + row.cells for row in heads]
    for column, (heading, cell) in enumerate(
        zip_longest(aligned[0] if heads else (), data[0].cells, fillvalue="")
    ):
        wanted = re.match(r"(?i)([xyz]|amplitude)(?![a-z])", heading) or re.match(
            r"[+-]?\d+[.,]\d+\D*$", cell
        )
        if wanted and column not in columns:
            raise InputError(
                f"column {column + 1} of {path} holds no numbers: line {data[0].line} has {cell!r}"
            )
    headings = (
        " ".join([*(cells[c] for cells in aligned), unit]) for c, unit in zip(columns, units, strict=True)
    )
    return Table(values, tuple(headings), title)


def _decoded(path: Path) -> str:
    if path.stat().st_size > _LARGEST_FILE:
        raise InputError(f"{path} is too large to be a table of positions or an EIR")
    raw = path.read_bytes()
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif raw.count(0) > len(raw) / 4:
        encoding = "utf-16-le" if raw[1::2].count(0) > raw[::2].count(0) else "utf-16-be"
    else:
        encoding = "utf-8"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:
        # Only digits, ASCII letters and the micro sign matter, and the Western code pages agree on those.
        text = raw.decode("cp1252", errors="replace")
    text = text.rstrip("\0\x1a")
    if "\0" in text:
        raise InputError(f"{path} is neither text nor an HDF5, MATLAB, .npz or .npy file, or is damaged")
    return re.sub("[\u200b\u200e\u200f]", "", _units.plain(text))


def _split(path: Path, lines: list[tuple[int, str]], least_columns: int) -> list[_Row]:
    """The lines cut at whichever delimiter finds the most numbers in lines that look alike."""

    def score(rows: list[_Row]) -> int:
        characters: Counter[tuple[int, ...]] = Counter()
        for row in rows:
            characters[row.numeric] += sum(len(_parts(row.cells[i])[0]) for i in row.numeric)
        return max(characters.values(), default=0)

    sample = lines[:30] + lines[30:][-200:]
    trials = {delimiter: [_row(*line, delimiter) for line in sample] for delimiter in ";\t| ,"}
    # Counting characters lets "1,5;2,5" be two numbers, not four; a tie goes to the earlier delimiter.
    delimiter = max(trials, key=lambda d: score(trials[d]))
    if not score(trials[delimiter]):
        raise InputError(f"{path} holds no table of numbers")
    if max(len(row.numeric) for row in trials[delimiter]) == 1 and _commas_part(trials[","], least_columns):
        delimiter = ","
    return [_row(*line, delimiter) for line in lines]


def _without_pandas_heading(rows: list[_Row]) -> list[_Row]:
    """Pandas heads unnamed columns 0, 1, 2. They are no data if the numbers below have decimal points."""
    first, *others = [row for row in rows if row.numeric] or rows
    cells = [row.cells[i] for row in others for i in row.numeric]
    counts = first.cells == [str(i) for i in range(len(first.cells))]
    has_point = any(re.search(r"[.,]0$", cell) for cell in cells)
    no_bare = len(first.cells) > 2 and cells and not any(re.fullmatch(r"[+-]?\d+", cell) for cell in cells)
    return [row for row in rows if row is not first] if counts and (has_point or no_bare) else rows


def _commas_part(rows: list[_Row], least_columns: int) -> bool:
    """Whether lines such as ``3,25`` are two numbers, rather than one with a decimal comma."""
    rows = [row for row in rows if row.numeric]
    if not rows or max(len(row.numeric) for row in rows) < 2:
        return False
    if least_columns > 1 or any(len(row.cells) > 2 or "." in row.text for row in rows):
        return True
    steps = np.diff([float(row.cells[0]) for row in rows[-20:] if re.fullmatch(r"[+-]?\d+", row.cells[0])])
    return len(steps) > 1 and steps[0] > 0 and bool((steps == steps[0]).all())


def _row(number: int, line: str, delimiter: str) -> _Row:
    comment = _COMMENT.match(line)
    text = line[comment.end() :] if comment else line.split(" #")[0]
    if delimiter == " ":
        cells = re.sub(rf"\s+(?=[(\[/])|(?<=/)\s+|(?<=\d)\s+(?=(?:{_UNIT})\b)", "", text).split()
    else:
        try:
            cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
        except csv.Error:
            cells = [text]
    cells = [cell.strip().strip("\"'").strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    if len(cells) > 1 or '"' in text:
        cells = [_ungrouped(cell) for cell in cells]
    numeric = () if comment else tuple(i for i, cell in enumerate(cells) if _CELL.fullmatch(cell))
    return _Row(number, line, cells, numeric)


def _is_remark(row: _Row, columns: tuple[int, ...], data: list[_Row], above: list[_Row]) -> bool:
    """Whether a line unlike the data may be passed over without losing a measurement."""
    if _COMMENT.match(row.text) or row.cells == ["", *map(str, range(len(row.cells) - 1))]:
        return True
    if data[0].line < row.line < data[-1].line:
        return any(row.cells == heading.cells for heading in above)
    if any(_GAP.fullmatch(cell) for i, cell in enumerate(row.cells) if i in columns):
        return False
    if not row.numeric:
        return True
    width = len(data[0].cells)
    headed = any(other.line < row.line and _is_heading(other, columns, width) for other in above)
    return (
        not (headed and len(row.cells) == width)
        and 0 not in row.numeric
        and 2 * len(row.numeric) <= len(columns)
    )


def _is_heading(row: _Row, columns: tuple[int, ...], width: int) -> bool:
    cells = len(row.cells)
    fits = columns[-1] < cells <= max(width, columns[-1] + 2) or (cells == columns[-1] and cells > 1)
    return fits and not row.numeric


def _holds_units(row: _Row) -> bool:
    return any(re.fullmatch(rf"{_UNIT}|in|[(\[].*[)\]]", cell, re.IGNORECASE) for cell in row.cells)


def _numbers(path: Path, rows: list[_Row], columns: tuple[int, ...]) -> NDArray[np.float64]:
    cells = [(row.line, _parts(row.cells[column])[0]) for row in rows for column in columns]
    marked = {mark: next(((n, c) for n, c in cells if mark in c), None) for mark in ".,"}
    if marked["."] and marked[","]:
        (first, point), (second, comma) = marked["."], marked[","]
        raise InputError(
            f"{path} has both {point!r} (line {first}) and {comma!r} (line {second}), so its decimal mark is "
            "unclear: save it with one kind of decimal mark and no thousands separators"
        )
    values = np.array([float(cell.lower().replace(",", ".").replace("d", "e")) for _, cell in cells])
    if not np.isfinite(values).all():
        line, cell = cells[int(np.argmin(np.isfinite(values)))]
        raise InputError(f"line {line} of {path} has {cell!r} where a finite number is needed")
    return values.reshape(len(rows), len(columns))


def _parts(cell: str) -> tuple[str, str]:
    """The number in a cell, and the unit written after it."""
    match = _CELL.fullmatch(cell)
    return (match["number"], match["unit"] or "") if match else (cell, "")


def _unit_in_cells(path: Path, rows: list[_Row], column: int) -> str:
    units = {_parts(row.cells[column])[1]: row.line for row in rows}
    if len(units) > 1:
        lines = " and ".join(map(str, sorted(units.values())[:2]))
        raise InputError(f"lines {lines} of {path} differ in the unit of column {column + 1}: use one unit")
    return next(iter(units))


def _ungrouped(cell: str) -> str:
    match = _GROUPED.fullmatch(cell)
    return cell.replace(match[1], "") if match else cell

"""The lines of a text file, cut into cells, whatever its encoding, delimiter and decimal mark."""

import codecs
import csv
import re
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from oatcore.errors import InputError
from oatcore.io import _units
from oatcore.io._formats import headings

_LARGEST_FILE = 200e6
_UNIT = "|".join(unit for kind in ("length", "time", "energy") for unit in _units.UNITS[kind])
_UNIT += "|V|mV|Pa|dB|%"
_CELL = re.compile(
    rf"(?P<number>[+-]?(?:(?:\d*[.,]\d+|\d+\.?)(?:[ed][+-]?\d+)?|nan|inf))\s*(?P<unit>{_UNIT})?",
    re.IGNORECASE,
)
# Such as 1,234.5, 1.234,5 or 1 234, whose marks cannot be mistaken for each other.
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?=([., ']))(?:(?:\1\d{3})+(?!\1)[.,]\d+|(?:[ ']\d{3})+)")
# As accounts write them: (1.5) and 1.5-.
_NEGATIVE = re.compile(r"^\((\d[\d.,]*)\)$|^(\d[\d.,]*)-$")
_REMARK_AFTER = re.compile(r"(\d(?: ?[a-z]{1,2})?[,;]?)\s+#.*")
_COMMENT = re.compile(r"\s*(?!#[A-Z/0]+[!?]|#N/A)(?:#|%|//)+")


@dataclass(frozen=True)
class Row:
    line: int
    text: str
    cells: list[str]
    # Which of the cells hold numbers, and how many cells there are with the empty ones at the end.
    numeric: tuple[int, ...]
    width: int

    @property
    def is_comment(self) -> bool:
        return bool(_COMMENT.match(self.text))

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


def rows_in(path: Path, pairs: bool | None) -> list[Row]:
    """The lines that are not blank. ``pairs`` is as for `read_table`."""
    lines = [
        (number, line)
        for number, line in enumerate(_decoded(path).splitlines(), start=1)
        if re.search(r"\w", line) and not re.fullmatch(r'"?sep=."?\s*', line, re.IGNORECASE)
    ]
    return _split(path, lines, pairs)


def number_and_unit(cell: str) -> tuple[str, str]:
    """The number in a cell, and the unit written after it."""
    match = _CELL.fullmatch(cell)
    return (match["number"], match["unit"] or "") if match else ("nan", "")


def is_unit(cell: str) -> bool:
    return bool(re.fullmatch(rf"{_UNIT}|samples", cell, re.IGNORECASE))


def holds_units(row: Row) -> bool:
    return any(re.fullmatch(rf"{_UNIT}|in|[(\[].*[)\]]", cell, re.IGNORECASE) for cell in row.cells)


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


def _split(path: Path, lines: list[tuple[int, str]], pairs: bool | None) -> list[Row]:
    """The lines cut at whichever delimiter finds the most numbers in lines that look alike."""

    def score(rows: list[Row]) -> int:
        characters: Counter[tuple[int, ...]] = Counter()
        for row in rows:
            characters[row.numeric] += sum(len(number_and_unit(row.cells[i])[0]) for i in row.numeric)
        return max(characters.values(), default=0)

    sample = lines[:30] + lines[30:][-200:]
    trials = {delimiter: [_row(*line, delimiter) for line in sample] for delimiter in ";\t|, "}
    # Counting characters lets "1,5;2,5" be two numbers, not four; a near tie goes to the earlier delimiter.
    scores = {delimiter: score(rows) for delimiter, rows in trials.items()}
    delimiter = next(d for d in scores if scores[d] >= 0.9 * max(scores.values()))
    if not scores[delimiter]:
        raise InputError(f"{path} holds no table of numbers")
    is_list = all(
        row.numeric in ((), (0,)) and (row.width == 1 or not row.numeric) for row in trials[delimiter]
    )
    if is_list and _commas_part(trials[","], pairs):
        delimiter = ","
    return [_row(*line, delimiter) for line in lines]


def _commas_part(rows: list[Row], pairs: bool | None) -> bool:
    """Whether lines such as ``3,25`` are two numbers, rather than one with a decimal comma."""
    data = [row for row in rows if 0 in row.numeric]
    if not any(len(row.numeric) > 1 for row in data):
        return False
    if pairs or any(len(row.cells) > 2 or "." in row.text for row in data):
        return True
    if any(re.match(r"0\d", row.cell(1)) for row in data):
        return False
    head = next((row for row in reversed(rows) if row.line < data[0].line), None)
    if head and len(head.cells) == 2 and not holds_units(replace(head, cells=head.cells[1:])):
        is_name = [len(cell.split()) < 4 and bool(headings.meanings_of(cell)) for cell in head.cells]
        if ", " not in head.text or all(is_name) or all(map(headings.numbers_in, head.cells)):
            return True
    counts = [int(row.cells[0]) for row in data if re.fullmatch(r"[+-]?\d+", row.cells[0])]
    steps = {*np.diff(counts[-20:])} if sorted(counts) == counts else {*np.diff(sorted(counts))}
    is_counted = len(counts) > 2 and len(steps) == 1 and 0 not in steps
    is_counted = is_counted and (len(counts) > 8 or counts[0] == min(counts) <= 1)
    name = head.cells[0] if head and len(head.cells) == 1 else ""
    is_named = headings.meanings_of(name) or len(name.split()) == 1
    if pairs is None and not is_named and all(len(row.numeric) == 2 for row in data):
        raise InputError(
            f"{data[0].text.strip()!r} may be one number or two: head each column, or name the table's one "
            f"or two axes with {_units.option('table_axes')}"
        )
    return bool(is_counted) and not (pairs is None and is_named)


def _row(number: int, line: str, delimiter: str) -> Row:
    comment = _COMMENT.match(line)
    text = line[comment.end() :] if comment else _REMARK_AFTER.sub(r"\1", line)
    if delimiter == " ":
        cells = re.sub(rf"\s+(?=[(\[/%#])|(?<=/)\s+|(?<=\d)\s+(?=(?:{_UNIT})\b)", "", text).split()
    else:
        try:
            cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
        except csv.Error:
            cells = [text]
    cells, width = [cell.strip().strip("\"'").strip() for cell in cells], len(cells)
    while cells and not cells[-1]:
        cells.pop()
    if len(cells) > 1 or '"' in text:
        cells = [_ungrouped(cell) for cell in cells]
    cells = [_NEGATIVE.sub(r"-\1\2", cell) for cell in cells]
    numeric = () if comment else tuple(i for i, cell in enumerate(cells) if _CELL.fullmatch(cell))
    return Row(number, line, cells, numeric, width)


def _ungrouped(cell: str) -> str:
    match = _GROUPED.fullmatch(cell)
    return cell.replace(match[1], "") if match else cell

"""Tables of numbers in text files, as people and spreadsheets save them."""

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
from oatcore.io._formats.table import Table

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
_GAP = re.compile(r"|-+|\?|n/?a|null|none|#[A-Z/0]+[!?]|#N/A", re.IGNORECASE)
_COMMENT = re.compile(r"\s*(?!#[A-Z/0]+[!?]|#N/A)(?:#|%|//)+")


@dataclass(frozen=True)
class _Row:
    line: int
    text: str
    cells: list[str]
    # Which of the cells hold numbers, and how many cells there are with the empty ones at the end.
    numeric: tuple[int, ...]
    width: int

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


def read_table(path: Path, *, pairs: bool | None = False) -> Table:
    """The numbers in a text file. A table written along its rows is turned to run down its columns.

    ``pairs`` says whether ``3,25`` is two numbers, where the file does not show it. None refuses that.
    """
    lines = [
        (number, line)
        for number, line in enumerate(_decoded(path).splitlines(), start=1)
        if re.search(r"\w", line) and not re.fullmatch(r'"?sep=."?\s*', line, re.IGNORECASE)
    ]
    rows = _split(path, lines, pairs)
    patterns = Counter(row.numeric for row in reversed(rows))
    columns = max(patterns, key=lambda pattern: patterns[pattern] * len(pattern))
    above, heads, data = _parted(path, rows, columns)
    title = " ".join(row.text for row in above if row not in heads or len(columns) == 1)
    names = _names(heads, data, columns)
    if len(data) <= 4 and len(columns) > max(len(data), 4 if len(data) > 1 else 1) and not any(names):
        return replace(_turned(path, data, columns), title=title)
    found = {c: (names[c], [row.cell(c) for row in data]) for c in columns}
    found |= {
        c: more for c, name in enumerate(names) if c not in columns and (more := _text(path, data, c, name))
    }
    cells = np.transpose([texts for _, texts in found.values()])
    table = _table(path, cells, np.array([[row.line] for row in data]), [name for name, _ in found.values()])
    return replace(table, title=title, places=tuple(found), numeric=len(columns))


def _names(heads: list[_Row], data: list[_Row], columns: tuple[int, ...]) -> list[str]:
    """The heading of each column, of text or of numbers."""
    # R and pandas may leave out the heading of the column of row names.
    aligned = [[""] * (columns[-1] + 1 - len(row.cells)) + row.cells for row in heads]
    width = len(data[0].cells)
    names = [
        " ".join(each[c] for each in aligned if c < len(each))
        for c in range(max([width, columns[-1] + 1, *map(len, aligned)]))
    ]
    if (digits := [name for name in names if name.isdecimal()]) == [*map(str, range(len(digits)))]:
        # These are what pandas calls columns that have no names.
        names = ["" if name in digits else name for name in names]
    # Between spaces, "frame pulse energy" heads two columns. But "x y z" heads three, even if one is empty.
    is_spaced = width > max(1, columns[-1]) and not any(re.search(r"[,;|\t]", row.text) for row in heads)
    meanings = set(headings.meanings_of(" ".join(names[width - 1 : -1]))) - set(headings.LABELS)
    if is_spaced and not meanings and not all(row.cell(width - 1).isdecimal() for row in data):
        return [*names[: width - 1], " ".join(names[width - 1 :])]
    return names


def _turned(path: Path, rows: list[_Row], columns: tuple[int, ...]) -> Table:
    # A row may begin with its wavelength.
    first = columns[rows[0].text.count("nm") == 1 == rows[0].cell(columns[0]).count("nm")]
    cells = np.array([[row.cell(column) for row in rows] for column in columns if column >= first])
    names = [" ".join(row.cells[:first]) for row in rows]
    return replace(_table(path, cells, np.array([row.line for row in rows]), names), is_turned=True)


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


def _split(path: Path, lines: list[tuple[int, str]], pairs: bool | None) -> list[_Row]:
    """The lines cut at whichever delimiter finds the most numbers in lines that look alike."""

    def score(rows: list[_Row]) -> int:
        characters: Counter[tuple[int, ...]] = Counter()
        for row in rows:
            characters[row.numeric] += sum(len(_parts(row.cells[i])[0]) for i in row.numeric)
        return max(characters.values(), default=0)

    sample = lines[:30] + lines[30:][-200:]
    trials = {delimiter: [_row(*line, delimiter) for line in sample] for delimiter in ";\t|, "}
    # Counting characters lets "1,5;2,5" be two numbers, not four; a tie goes to the earlier delimiter.
    delimiter = max(trials, key=lambda d: score(trials[d]))
    if not score(trials[delimiter]):
        raise InputError(f"{path} holds no table of numbers")
    is_list = all(
        row.numeric in ((), (0,)) and (row.width == 1 or not row.numeric) for row in trials[delimiter]
    )
    if is_list and _commas_part(trials[","], pairs):
        delimiter = ","
    return [_row(*line, delimiter) for line in lines]


def _commas_part(rows: list[_Row], pairs: bool | None) -> bool:
    """Whether lines such as ``3,25`` are two numbers, rather than one with a decimal comma."""
    data = [row for row in rows if 0 in row.numeric]
    if not any(len(row.numeric) > 1 for row in data):
        return False
    if pairs or any(len(row.cells) > 2 or "." in row.text for row in data):
        return True
    if any(re.match(r"0\d", row.cell(1)) for row in data):
        return False
    head = next((row for row in reversed(rows) if row.line < data[0].line), None)
    if head and len(head.cells) == 2 and not _holds_units(replace(head, cells=head.cells[1:])):
        is_name = [len(cell.split()) < 4 and bool(headings.meanings_of(cell)) for cell in head.cells]
        if ", " not in head.text or all(is_name) or all(map(headings.numbers_in, head.cells)):
            return True
    counts = [int(row.cells[0]) for row in data if re.fullmatch(r"[+-]?\d+", row.cells[0])]
    steps = {*np.diff(counts[-20:])} if sorted(counts) == counts else {*np.diff(sorted(counts))}
    is_counted = len(counts) > 2 and len(steps) == 1 and 0 not in steps
    is_counted = is_counted and (len(counts) > 8 or counts[0] == min(counts) <= 1)
    is_named = head and len(head.cells) == 1 and headings.meanings_of(head.text)
    if pairs is None and not is_named and all(len(row.numeric) == 2 for row in data):
        raise InputError(
            f"{data[0].text.strip()!r} may be one number or two: head each column, or name the table's one "
            f"or two axes with {_units.option('table_axes')}"
        )
    return bool(is_counted) and not (pairs is None and is_named)


def _row(number: int, line: str, delimiter: str) -> _Row:
    comment = _COMMENT.match(line)
    text = line[comment.end() :] if comment else line.split(" #")[0]
    if delimiter == " ":
        cells = re.sub(rf"\s+(?=[(\[/%])|(?<=/)\s+|(?<=\d)\s+(?=(?:{_UNIT})\b)", "", text).split()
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
    return _Row(number, line, cells, numeric, width)


def _parted(path: Path, rows: list[_Row], columns: tuple[int, ...]) -> tuple[list[_Row], ...]:
    """The rows above the data, the headings among those, and the data. No measurement is passed over."""
    whole = [row for row in rows if row.numeric == columns]
    if len(whole) > 1 and _numbers_the_columns(whole[0], whole[1:]):
        rows, whole = [replace(row, numeric=()) if row is whole[0] else row for row in rows], whole[1:]
    above, width = [row for row in rows if row.line < whole[0].line], len(whole[0].cells)
    heads = [row for row in above if not row.numeric and _fits(row, columns, whole[0].width)]
    # A title may happen to have as many cells, so the names are the last row that is not one of units.
    heads = [row for row in heads if not _holds_units(row)][-1:] + [row for row in heads if _holds_units(row)]
    if above and len((last := above[-1]).cells) == width and last.numeric and 0 not in last.numeric:
        # Such as "frame,700,800", or ",0,1,2" from pandas.
        is_whole = all(_parts(last.cells[i])[0].isdecimal() for i in last.numeric)
        is_named = not re.search(r"\d|^n/?a$|^#", last.cells[0].lower())
        heads += [last] * (
            is_whole and is_named and (not heads or last.text.count("nm") > whole[0].text.count("nm"))
        )
    data, start = [], max((row.line for row in heads), default=0)
    for row in rows:
        is_inside = whole[0].line < row.line < whole[-1].line
        if row.line <= start or _COMMENT.match(row.text) or any(row.cells == head.cells for head in heads):
            continue
        others = [row.cell(column) for column in columns if column not in row.numeric]
        is_data = set(row.numeric) <= set(columns) and row.width > columns[-1]
        if is_data and all(map(_GAP.fullmatch, others)) and (row.numeric or is_inside or any(others)):
            data.append(row)
        elif (
            is_inside
            or 0 in row.numeric
            or 2 * len(row.numeric) > len(columns)
            or (row.numeric and heads and len(row.cells) == width)
        ):
            raise InputError(
                f"line {row.line} of {path} does not hold {len(columns)} numbers where the other lines do: "
                f"{row.text.strip()[:80]!r}"
            )
    return [row for row in above if row.line < data[0].line], heads, data


def _numbers_the_columns(first: _Row, others: list[_Row]) -> bool:
    """Whether a row of numbers is a heading: wavelengths, pandas' 0, 1, 2, or many channels in any order."""
    cells = [row.cells[i] for row in others for i in row.numeric]
    if first.text.count("nm") > others[0].text.count("nm"):
        return True
    count = len(first.cells)
    orders = [[str(base + i) for i in range(count)] for base in (0, 1)]
    counts = first.cells == orders[0] or (
        count > 4 and len(others) > 3 and set(first.cells) in map(set, orders)
    )
    # Below a heading, whole numbers have decimal points, or there are none.
    has_point = any(re.search(r"[.,]0$", cell) for cell in cells)
    return counts and (has_point or (count > 2 and not any(re.fullmatch(r"[+-]?\d+", c) for c in cells)))


def _fits(row: _Row, columns: tuple[int, ...], width: int) -> bool:
    cells = len(row.cells)
    fits = columns[-1] < cells <= max(width, columns[-1] + 2) or (cells == columns[-1] and cells > 1)
    return fits and not all(map(_GAP.fullmatch, row.cells))


def _holds_units(row: _Row) -> bool:
    return any(re.fullmatch(rf"{_UNIT}|in|[(\[].*[)\]]", cell, re.IGNORECASE) for cell in row.cells)


def _text(path: Path, rows: list[_Row], column: int, heading: str) -> tuple[str, list[str]] | None:
    """The heading and numbers of a column of labels such as ``ch7``, or the gaps under a heading."""
    cells = [row.cell(column) for row in rows]
    if re.match(r"[+-]?\d+[.,]\d+\D*$", cells[0]):
        raise InputError(
            f"column {column + 1} of {path} holds no numbers: line {rows[0].line} has {cells[0]!r}"
        )
    labels = [match.groups() for cell in cells if (match := re.fullmatch(r"(\D+?)[\s_#-]*(\d{1,9})", cell))]
    if len(labels) == len(cells) and len({prefix for prefix, _ in labels}) == 1:
        heading, numbers = f"{heading} {labels[0][0]}", sorted(int(number) for _, number in labels)
        if set(headings.meanings_of(heading)) & set(headings.LABELS) or set(np.diff(numbers)) == {1}:
            return f"{heading} no.", [number for _, number in labels]
    is_wanted = set(headings.meanings_of(heading)) - set(headings.LABELS) or all(map(_GAP.fullmatch, cells))
    return (heading, [""] * len(rows)) if heading.strip() and is_wanted else None


def _table(path: Path, cells: np.ndarray, lines: np.ndarray, names: list[str]) -> Table:
    """From the text of each cell, and its line. A gap becomes NaN."""
    parts, lines = [_parts(cell) for cell in cells.ravel().tolist()], np.broadcast_to(lines, cells.shape)
    numbers, units = (np.reshape(each, cells.shape) for each in zip(*parts, strict=True))
    point, comma = (np.strings.find(numbers, mark) >= 0 for mark in ".,")
    if point.any() and comma.any():
        both = " and ".join(f"'{numbers[has][0]}' (line {lines[has][0]})" for has in (point, comma))
        raise InputError(
            f"{path} has both {both}, so its decimal mark is unclear: save it with one kind of decimal mark "
            "and no thousands separators"
        )
    values = np.reshape([float(n.lower().replace(",", ".").replace("d", "e")) for n, _ in parts], cells.shape)
    known, named = np.isfinite(values), []
    for column, name in enumerate(names):
        found = dict(zip(units[known[:, column], column], lines[known[:, column], column], strict=True))
        if len(found) > 1:
            where = " and ".join(map(str, sorted(set(found.values()))[:2]))
            raise InputError(f"the numbers on lines {where} of {path} differ in the unit: use one unit")
        named.append(" ".join([name, *found]))
    return Table(np.where(known, values, np.nan), tuple(named), lines=lines)


def _parts(cell: str) -> tuple[str, str]:
    """The number in a cell, and the unit written after it."""
    match = _CELL.fullmatch(cell)
    return (match["number"], match["unit"] or "") if match else ("nan", "")


def _ungrouped(cell: str) -> str:
    match = _GROUPED.fullmatch(cell)
    return cell.replace(match[1], "") if match else cell

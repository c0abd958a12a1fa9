"""Tables in text files, as people and spreadsheets save them: which lines are titles, headings and data."""

import re
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from oatcore.errors import InputError
from oatcore.io._formats import headings
from oatcore.io._formats.lines import Row, holds_units, is_unit, number_and_unit, rows_in
from oatcore.io._formats.table import Table

_GAP = re.compile(r"|-+|\?|n/?a|null|none|#[A-Z/0]+[!?]|#N/A", re.IGNORECASE)
_NO_DIGITS = re.compile(r"\D*")
_LABEL = re.compile(r"([^\d:]+?)[\s_#-]*(\d{1,9})\s*[:=]?")


def read_table(path: Path, *, pairs: bool | None = False) -> Table:
    """The numbers in a text file. A table written along its rows is turned to run down its columns.

    ``pairs`` says whether ``3,25`` is two numbers, where the file does not show it. None refuses that.
    """
    rows = rows_in(path, pairs)
    patterns = Counter(row.numeric for row in reversed(rows))
    columns = max(patterns, key=lambda pattern: patterns[pattern] * len(pattern))
    above, heads, data = _parted(path, rows, columns)
    title = " ".join(row.text for row in above if row not in heads or len(columns) == 1)
    names = _names(path, heads, data, columns)
    title += _units_beside(path, data, names)
    if len(data) <= 4 and len(columns) > max(len(data), 4 if len(data) > 1 else 1) and not any(names):
        return replace(_turned(path, data, columns), title=title)
    found = {c: (names[c], [row.cell(c) for row in data]) for c in columns}
    found |= {
        c: more for c, name in enumerate(names) if c not in columns and (more := _text(path, data, c, name))
    }
    cells = np.transpose([texts for _, texts in found.values()])
    table = _table(path, cells, np.array([[row.line] for row in data]), [name for name, _ in found.values()])
    return replace(table, title=title, places=tuple(found), numeric=len(columns))


def _names(path: Path, heads: list[Row], data: list[Row], columns: tuple[int, ...]) -> list[str]:
    """The heading of each column, of text or of numbers."""
    widest = max(len(row.cells) for row in data)
    is_indexed = heads and heads[0].text.startswith("  ") and [row.cell(0) for row in data[:2]] == ["0", "1"]
    is_indexed = is_indexed and not set(headings.meanings_of(heads[0].cells[0])) & set(headings.LABELS)
    end = widest if is_indexed else columns[-1] + 1
    # R and pandas may leave out the heading of the column of row names.
    aligned = [[""] * (end - len(row.cells)) + row.cells for row in heads]
    width = len(data[0].cells)
    names = [
        " ".join(each[c] for each in aligned if c < len(each))
        for c in range(max([width, columns[-1] + 1, *map(len, aligned)]))
    ]
    # What pandas, MATLAB, R and Excel call columns that have no names.
    for form, first in (("{}", 0), ("Var{}", 1), ("V{}", 1), ("Column{}", 1)):
        made = [name for name in names if re.fullmatch(form.format(r"\d+"), name)]
        if made == [form.format(first + i) for i in range(len(made))]:
            names = ["" if name in made else name for name in names]
    # Between spaces nothing shows which column is empty.
    is_spaced = width > 1 and not any(re.search(r"[,;|\t]", row.text) for row in heads)
    if is_spaced and len(names) > width and headings.meanings_of(names[-1]):
        raise InputError(
            f"line {heads[0].line} of {path} heads {len(names)} columns, but there are {width}: fill them "
            "all, or part them with commas"
        )
    return names


def _units_beside(path: Path, data: list[Row], names: list[str]) -> str:
    """What any columns of units say, as a title would say it."""
    said = ""
    for column, name in enumerate(names):
        units = sorted({row.cell(column) for row in data} - {""})
        if units and all(map(is_unit, units)) and (len(units) == 1 or "unit" in name.lower()):
            if len(units) > 1:
                raise InputError(f"column {column + 1} of {path} has {' and '.join(units)}: use one unit")
            said += f" ({units[0]})"
    return said


def _turned(path: Path, rows: list[Row], columns: tuple[int, ...]) -> Table:
    # A row may begin with its wavelength.
    first = columns[rows[0].text.count("nm") == 1 == rows[0].cell(columns[0]).count("nm")]
    cells = np.array([[row.cell(column) for row in rows] for column in columns if column >= first])
    names = [" ".join(row.cells[:first]) for row in rows]
    return replace(_table(path, cells, np.array([row.line for row in rows]), names), is_turned=True)


def _parted(path: Path, rows: list[Row], columns: tuple[int, ...]) -> tuple[list[Row], ...]:
    """The rows above the data, the headings among those, and the data. No measurement is passed over."""
    whole = [row for row in rows if row.numeric == columns]
    if len(whole) > 1 and _numbers_the_columns(whole[0], whole[1:]):
        rows, whole = [replace(row, numeric=()) if row is whole[0] else row for row in rows], whole[1:]
    above = [_respaced(row, whole) for row in rows if row.line < whole[0].line]
    heads, width = _heads(above, whole[0]), len(whole[0].cells)
    data: list[Row] = []
    start = max((row.line for row in heads), default=0)
    for row in rows:
        is_inside = whole[0].line < row.line < whole[-1].line
        if row.line <= start or row.is_comment or any(row.cells == head.cells for head in heads):
            continue
        others = [row.cell(column) for column in columns if column not in row.numeric]
        is_data = set(row.numeric) <= set(columns) and row.width > columns[-1]
        # Among the data, a word such as "dead" is a gap too.
        is_gap = _NO_DIGITS.fullmatch if is_inside or (0 in row.numeric and data) else _GAP.fullmatch
        if (
            is_data
            and all(_GAP.fullmatch(cell) or is_gap(cell) for cell in others)
            and (row.numeric or is_inside or any(others))
        ):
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


def _respaced(row: Row, data: list[Row]) -> Row:
    """A line of words, cut into a heading for each column if wider spaces or the words' sense allow it."""
    if not re.search("[A-Za-z]", row.text) or re.search(r"[,;|\t]", row.text) or len(row.cells) < 2:
        return row
    width = data[0].numeric[-1] + 1
    wide = re.split(r"\s{2,}", row.text.strip().lstrip("#%/").strip())
    if max(2, width - 1) <= len(wide) < len(row.cells) != width:
        return replace(row, cells=wide, numeric=())
    phrases = headings.phrases_in(row.cells)
    subject = next(iter(headings.meanings_of(phrases[0])), "")
    is_label = subject in ("frame", "view", "channel", "element")
    # A first column of row numbers may lack a heading. If there is already a word for each column, that is
    # assumed only where the first is about gains, delays or energies.
    is_open = len(row.cells) != width or subject in ("gains", "delays", "energies")
    if len(phrases) < width and is_open and not is_label and _is_index([each.cell(0) for each in data]):
        return (
            replace(row, cells=["", *phrases], numeric=())
            if len(phrases) + 1 == width and _are_headings(phrases)
            else row
        )
    return (
        replace(row, cells=phrases, numeric=())
        if len(phrases) == width and (is_label or _are_headings(phrases))
        else row
    )


def _are_headings(phrases: list[str]) -> bool:
    return all(
        headings.meanings_of(phrase) or (len(phrases) > 1 and headings.numbers_in(phrase))
        for phrase in phrases
    )


def _is_index(cells: list[str]) -> bool:
    numbers = sorted(_value(number_and_unit(cell)[0]) for cell in cells)
    return len(numbers) > 2 and numbers[0] in (0, 1) and {*np.diff(numbers)} == {1}


def _value(number: str) -> float:
    return float(number.lower().replace(",", ".").replace("d", "e"))


def _heads(above: list[Row], first: Row) -> list[Row]:
    """The row of names and any rows of units, above the first whole row of numbers."""
    end = first.numeric[-1]

    def fits(row: Row) -> bool:
        # R leaves out the heading of its row names.
        is_short = len(row.cells) == end > 1 and row is above[-1]
        is_short = is_short and (not row.is_comment or _are_headings(row.cells))
        is_text = not row.numeric and not all(map(_GAP.fullmatch, row.cells)) and not _is_prose(row, first)
        return is_text and (end < len(row.cells) <= max(first.width, end + 2) or is_short)

    heads = list(filter(fits, above))
    # A title may happen to have as many cells, so the names are the last row that is not one of units.
    heads = [row for row in heads if not holds_units(row)][-1:] + list(filter(holds_units, heads))
    if not above or not end < len((last := above[-1]).cells) <= first.width or not last.numeric:
        return heads
    # Headings may be whole numbers too, as in "frame,700,800", or ",0,1,2" from pandas.
    if not all(number_and_unit(last.cells[i])[0].isdecimal() for i in last.numeric):
        return heads
    texts = [cell for i, cell in enumerate(last.cells) if i not in last.numeric]
    meant = {meaning for cell in texts for meaning in headings.meanings_of(cell)} & set(headings.LABELS)
    if meant and not any(_LABEL.fullmatch(cell) for cell in texts):
        return [last]
    is_named = 0 not in last.numeric and not re.search(r"\d|^n/?a$|^#", texts[0].lower())
    return heads + [last] * (is_named and (not heads or last.text.count("nm") > first.text.count("nm")))


def _is_prose(row: Row, data: Row) -> bool:
    """Such as "Run 7, mouse 2", but not "E 700, E 800"."""
    has_pause = ", " in row.text and ", " not in data.text and re.search(r" \d+\b", row.text)
    is_varied = len({*map(headings.words_of, row.cells)}) > 1
    return bool(has_pause and is_varied and not headings.meanings_of(row.text))


def _numbers_the_columns(first: Row, others: list[Row]) -> bool:
    """Whether a row of numbers is a heading: wavelengths, pandas' 0, 1, 2, or many channels in any order."""
    cells = [row.cells[i] for row in others for i in row.numeric]
    if first.text.count("nm") > others[0].text.count("nm"):
        return True
    count = len(first.cells)
    orders = [[str(base + i) for i in range(count)] for base in (0, 1)]
    # A few rows may be a table on its side, whose first row is the channels.
    is_tall = count > 4 and len(others) > 3
    counts = first.cells == orders[0] or (is_tall and set(first.cells) in map(set, orders))
    # Below a heading, whole numbers have decimal points, or there are none.
    has_point = any(re.search(r"[.,]0$", cell) for cell in cells)
    return counts and (has_point or (count > 2 and not any(re.fullmatch(r"[+-]?\d+", c) for c in cells)))


def _text(path: Path, rows: list[Row], column: int, heading: str) -> tuple[str, list[str]] | None:
    """The heading and numbers of a column of labels such as ``ch7``, or the gaps under a heading."""
    cells = [row.cell(column) for row in rows]
    if re.match(r"[+-]?\d+[.,]\d+\D*$", cells[0]):
        raise InputError(
            f"column {column + 1} of {path} holds no numbers: line {rows[0].line} has {cells[0]!r}"
        )
    labels = [match.groups() for cell in cells if (match := _LABEL.fullmatch(cell))]
    if len(labels) == len(cells) and len({prefix for prefix, _ in labels}) == 1:
        heading, numbers = f"{heading} {labels[0][0]}", sorted(int(number) for _, number in labels)
        if set(headings.meanings_of(heading)) & set(headings.LABELS) or set(np.diff(numbers)) == {1}:
            return f"{heading} no.", [number for _, number in labels]
    is_wanted = set(headings.meanings_of(heading)) - set(headings.LABELS) or all(map(_GAP.fullmatch, cells))
    return (heading, [""] * len(rows)) if heading.strip() and is_wanted else None


def _table(path: Path, cells: np.ndarray, lines: np.ndarray, names: list[str]) -> Table:
    """From the text of each cell, and its line. A gap becomes NaN."""
    parts, lines = (
        [number_and_unit(cell) for cell in cells.ravel().tolist()],
        np.broadcast_to(lines, cells.shape),
    )
    numbers, units = (np.reshape(each, cells.shape) for each in zip(*parts, strict=True))
    point, comma = (np.strings.find(numbers, mark) >= 0 for mark in ".,")
    if point.any() and comma.any():
        both = " and ".join(f"'{numbers[has][0]}' (line {lines[has][0]})" for has in (point, comma))
        raise InputError(
            f"{path} has both {both}, so its decimal mark is unclear: save it with one kind of decimal mark "
            "and no thousands separators"
        )
    values = np.reshape([_value(number) for number, _ in parts], cells.shape)
    known, named = np.isfinite(values), []
    for column, name in enumerate(names):
        found = dict(zip(units[known[:, column], column], lines[known[:, column], column], strict=True))
        if len(found) > 1:
            where = " and ".join(map(str, sorted(set(found.values()))[:2]))
            raise InputError(f"the numbers on lines {where} of {path} differ in the unit: use one unit")
        named.append(" ".join([name, *found]))
    return Table(np.where(known, values, np.nan), tuple(named), lines=lines)

"""What a chapter calls while it runs."""

import math
import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from html import escape
from pathlib import Path
from typing import Any

import numpy as np

from oatcore._support import checks
from oatcore._support.atomic import write_whole
from oatcore.book._live import KERNEL
from oatcore.errors import InputError
from oatcore.projectors import resolve_device
from oatcore.studies import Results
from oatcore.studies.study import PROFILES

ARTEFACTS_VARIABLE = "OATCORE_BOOK_ARTEFACTS"
# MyST-NB's mark for a value that is recorded but not shown.
GLUE_PREFIX = "application/papermill.record/"

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def setup(profile: str, device: str) -> None:
    """Check the two parameters that every chapter has, and give figures the book's look.

    Parameters
    ----------
    profile : str
        The size of the run, such as ``"paper"``.
    device : {"auto", "cpu", "cuda"}
        Where the projectors run.

    Raises
    ------
    InputError
        If either is unknown, or the device cannot be used.
    """
    from IPython import get_ipython
    from matplotlib_inline.backend_inline import set_matplotlib_formats

    from oatcore.plots import use_style

    checks.one_of("the profile", profile, PROFILES)
    resolve_device(device)
    if shell := get_ipython():
        shell.run_line_magic("matplotlib", "inline")
        set_matplotlib_formats("retina")
    use_style()


def glue(**values: Any) -> None:
    """Record numbers and words for the prose, which quotes them by name with the ``glue:text`` role.

    A build and a downloaded notebook fill in the prose. Anywhere else the values are shown under the cell.

    Parameters
    ----------
    **values : str, int or float
        By name. A NumPy value of one element will do.

    Raises
    ------
    InputError
        If a value is anything else.
    """
    from IPython.display import display

    values = {name: _scalar(name, value) for name, value in values.items()}
    KERNEL.record(values)
    if KERNEL.paragraphs:
        return
    for name, value in values.items():
        data, metadata = glue_record(name, value)
        if ARTEFACTS_VARIABLE not in os.environ:
            data["text/plain"] = f"{name} = {value}"
        display(data, metadata=metadata, raw=True)


def glue_record(name: str, value: Any) -> tuple[dict[str, str], dict[str, Any]]:
    """The data and metadata of the output that ``myst_nb.glue`` makes, without its slow import of Sphinx."""
    data = {f"{GLUE_PREFIX}text/plain": repr(_scalar(name, value))}
    return data, {"scrapbook": {"name": name, "mime_prefix": GLUE_PREFIX}}


def _scalar(name: str, value: Any) -> str | int | float:
    if isinstance(value, np.generic | np.ndarray) and value.size == 1:
        value = value.item()
    if not isinstance(value, str | int | float):
        raise InputError(f"only a number or a string can be glued, but {name} is a {type(value).__name__}")
    return value


def origin(*results: Results) -> str:
    """A caption's few words on where a study's results came from.

    Parameters
    ----------
    *results : Results
        What ``run_study`` returned, for each study that the figure draws on.

    Returns
    -------
    str
        "Stored results.", "Partly stored results." or "Computed here." The long form, with the command that
        recomputes them, is ``Results.origin``.
    """
    if not any(part.stored for part in results):
        return "Computed here."
    whole = all(part.stored == len(part.records) for part in results)
    return "Stored results." if whole else "Partly stored results."


def scientific(value: float, digits: int = 2) -> str:
    """A number as a power of ten for prose and tables.

    Parameters
    ----------
    value : float
        The number.
    digits : int, default 2
        How many significant digits to keep.

    Returns
    -------
    str
        Unicode text, which does not break across lines.

    Examples
    --------
    >>> from oatcore import book
    >>> book.scientific(0.00012).split()
    ['1.2', '×', '10⁻⁴']
    """
    if not value or not math.isfinite(value):
        return f"{value:g}"
    mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
    power = str(int(exponent)).translate(_SUPERSCRIPTS)
    return f"{mantissa.replace('-', '−')}\N{NO-BREAK SPACE}×\N{NO-BREAK SPACE}10{power}"


@dataclass(frozen=True, repr=False)
class Table:
    """Rows of text, which a notebook shows as a table. No cell is ever read as markup or maths.

    Parameters
    ----------
    header : tuple of str
        The columns' titles.
    rows : tuple of tuple of str
        Each as long as the header.
    caption : str, default ""
        Shown above the table.
    """

    header: tuple[str, ...]
    rows: tuple[tuple[str, ...], ...]
    caption: str = ""

    def __repr__(self) -> str:
        return "\n".join(" | ".join(row) for row in (self.header, *self.rows))

    def _repr_html_(self) -> str:
        caption = f"<caption>{escape(self.caption)}</caption>" if self.caption else ""
        header = "".join(f'<th scope="col">{escape(cell)}</th>' for cell in self.header)
        rows = "".join(f"<tr>{''.join(f'<td>{escape(c)}</td>' for c in row)}</tr>" for row in self.rows)
        return (
            f'<div class="oatcore-table mathjax_ignore tex2jax_ignore"><table class="table">{caption}'
            f"<thead><tr>{header}</tr></thead><tbody>{rows}</tbody></table></div>"
        )


def table(header: Sequence[str], rows: Iterable[Iterable[Any]], *, caption: str = "") -> Table:
    """A table to end a cell with.

    Parameters
    ----------
    header : sequence of str
        The columns' titles.
    rows : iterable of iterable
        Floats get three significant digits, and None an empty cell.
    caption : str, default ""
        Shown above the table.

    Returns
    -------
    Table

    Raises
    ------
    InputError
        If a row is not as long as the header.

    Examples
    --------
    >>> from oatcore import book
    >>> book.table(["Model", "Error"], [("blobs", 0.12345)])
    Model | Error
    blobs | 0.123
    """
    cells = tuple(tuple(map(_text, row)) for row in rows)
    for index, row in enumerate(cells):
        if len(row) != len(header):
            raise InputError(f"the table has {len(header)} columns, but row {index} has {len(row)} cells")
    return Table(tuple(map(_text, header)), cells, caption)


def _text(cell: Any) -> str:
    if isinstance(cell, float | np.floating):
        text = f"{cell:.3g}"
        return scientific(float(cell), 3) if "e" in text else text
    return "" if cell is None else str(cell)


def write_artefact(name: str, content: str | bytes) -> Path | None:
    """Write a file that the build puts in its folder and beside the pages.

    Parameters
    ----------
    name : str
        A file name without a folder.
    content : str or bytes
        Text is written as UTF-8.

    Returns
    -------
    Path or None
        Where the file waits for the build to end. Outside a build nothing is written, and this is None.

    Raises
    ------
    InputError
        If the name has a folder.
    """
    if not name or Path(name).name != name:
        raise InputError(f"an artefact's name must be a file name without a folder, not {name!r}")
    if not (folder := os.environ.get(ARTEFACTS_VARIABLE)):
        return None
    target = Path(folder, name)
    write_whole(target, content)
    return target

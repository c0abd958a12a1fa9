"""Words for the prose that follow a run's results, or are checked against them."""

import math
import re
import sys
from typing import TYPE_CHECKING

from oatcore.errors import InputError
from oatcore.studies import trade_off

if TYPE_CHECKING:
    from nbformat import NotebookNode

_NOTICE = "This run does not bear out, and so does not say: "


def finding(holds: object, words: str, otherwise: str = "") -> str:
    """Words to glue that are true only on a condition.

    Where the condition fails, a build with the default parameters stops, so the published book cannot
    contradict its results. Any other run is told so, and goes on with the other words.

    Parameters
    ----------
    holds : bool
        Whether this run bears the words out.
    words : str
        What the book says.
    otherwise : str, default ""
        What is true if it does not. By default nothing is said.

    Returns
    -------
    str
        One of the two.

    Examples
    --------
    >>> from oatcore import book
    >>> book.finding(0.8 < 1, "The error falls.", "The error does not fall.")
    'The error falls.'
    """
    if holds:
        return words
    print(_NOTICE + " ".join(words.split()), file=sys.stderr, flush=True)
    return otherwise


def ranked(ratio: float, lower: str, level: str, higher: str) -> str:
    """The words that fit a ratio, by the book's one rule for ties (``trade_off.side``).

    Parameters
    ----------
    ratio : float
        Such as one model's error over the other's.
    lower, level, higher : str
        What to say if it is below 1, within 2% of it, or above.

    Returns
    -------
    str
        One of the three.

    Raises
    ------
    InputError
        If the ratio is NaN, of which none of them is true.

    Examples
    --------
    >>> from oatcore import book
    >>> book.ranked(0.99, "blobs lead", "they are level", "voxels lead")
    'they are level'
    """
    if math.isnan(ratio):
        raise InputError(f"there is no telling whether {lower!r} or {higher!r}: the ratio is NaN")
    return (lower, level, higher)[int(trade_off.side(ratio)) + 1]


def unmet(executed: "NotebookNode") -> list[str]:
    """The words of each finding whose condition failed."""
    outputs = (output for cell in executed.cells for output in cell.get("outputs", ()))
    notices = "".join(output.text for output in outputs if output.get("name") == "stderr")
    return re.findall(f"{re.escape(_NOTICE)}(.*)", notices)

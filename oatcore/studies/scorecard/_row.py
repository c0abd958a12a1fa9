"""A row of the scorecard, and the rows as a file."""

import csv
import io
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from oatcore.studies.scorecard._rules import REPRODUCED, VERDICTS

# The open point of a reading that changes more than one.
COMBINED = "several at once"
_COLUMNS = (
    "id paper ours samples verdict low high rule claim readings least most robustness decided_by same_as "
    "holds_with fails_with undecided_with figure why"
)


@dataclass(frozen=True)
class Trial:
    """A claim, measured again under another reading of the paper.

    Attributes
    ----------
    reading, point : str
        The reading's name, and the open point that it changes.
    added_afterwards : bool
        Whether the reading was chosen when the others' results were known.
    ours : float
        Our value. It is NaN for a claim about two curves that then share no variance.
    interval : tuple of float, or None
        Its 95% confidence interval, if it rests on random objects.
    unconverged : bool
        Whether it is from a run that reached its cap.
    verdict : str
        One of ``VERDICTS``, for the value itself.
    undecided : bool
        Whether the interval is too wide to say if the claim is reproduced.
    """

    reading: str
    point: str
    added_afterwards: bool
    ours: float
    interval: tuple[float, float] | None
    unconverged: bool
    verdict: str
    undecided: bool


@dataclass(frozen=True)
class Row:
    """One claim of the paper, with our measurement and the verdict.

    Parameters
    ----------
    id, claim : str
        Its name, and what it says.
    rule : str
        The key of ``RULES`` by which it is judged.
    paper : float or None
        The paper's value, if it gives one.
    ours : float
        Ours, in the default reading.
    interval : tuple of float, or None
        Its 95% confidence interval, if it is random.
    samples : int
        How many cases it rests on.
    at_least : bool
        Whether ``ours`` is a count that was cut off, and so a lower bound.
    verdict : str
        One of ``VERDICTS``, for the default reading.
    values : tuple of float, default ()
        Ours under every reading that bears on it, the default first.
    points : tuple of str, default ()
        The open point that was changed for each of ``values``; "" for the default.
    robustness : str, default ""
        Whether it is reproduced under "every reading", "some readings" or "no reading" that measures it.
        It is empty if there is no other, or no judgement. To add up rows, use ``totals`` instead.
    decided_by : tuple of str, default ()
        The open points that change the verdict, the one that moves our value most first.
    same_as : str, default ""
        The id of the row that makes the same claim, and is counted in this one's place.
    figure : str, default ""
        Where the book shows the evidence, as ``page.html#anchor``.
    why : str, default ""
        A sentence on the verdict, where the two numbers alone do not explain it.
    undecided : bool, default False
        Whether ``interval`` is too wide to say if it is reproduced.
    trials : tuple of Trial, default ()
        The claim under each other reading that measures it.
    """

    id: str
    claim: str
    rule: str
    paper: float | None
    ours: float
    interval: tuple[float, float] | None
    samples: int
    at_least: bool
    verdict: str
    values: tuple[float, ...] = ()
    points: tuple[str, ...] = ()
    robustness: str = ""
    decided_by: tuple[str, ...] = ()
    same_as: str = ""
    figure: str = ""
    why: str = ""
    undecided: bool = False
    trials: tuple[Trial, ...] = ()

    @property
    def readings(self) -> int:
        """How many readings were tried."""
        return max(1, len(self.values))

    @property
    def least(self) -> float:
        """Our lowest value over the readings."""
        return min(self.values, default=self.ours)

    @property
    def most(self) -> float:
        """Our highest value over the readings."""
        return max(self.values, default=self.ours)

    @property
    def counted(self) -> bool:
        """Whether it tests the paper, and repeats no other row."""
        return self.verdict in VERDICTS[:3] and not self.same_as

    @property
    def holds_with(self) -> tuple[str, ...]:
        """The readings of one change under which it is reproduced."""
        return tuple(trial.reading for trial in self._single_changes if trial.verdict == REPRODUCED)

    @property
    def fails_with(self) -> tuple[str, ...]:
        """Those under which it is not. One that does not measure it is in neither list."""
        return tuple(trial.reading for trial in self._single_changes if trial.verdict != REPRODUCED)

    @property
    def undecided_with(self) -> tuple[str, ...]:
        """Those of both lists whose interval is too wide to decide."""
        return tuple(trial.reading for trial in self._single_changes if trial.undecided)

    @property
    def _single_changes(self) -> list[Trial]:
        return [trial for trial in self.trials if trial.point != COMBINED and trial.verdict in VERDICTS[:3]]


def as_csv(rows: Sequence[Row]) -> str:
    """The scorecard as a table.

    Parameters
    ----------
    rows : sequence of Row
        What ``score`` gives.

    Returns
    -------
    str
        CSV with the rows' fields and properties, and ``low`` and ``high`` for the interval. The names in a
        list are separated by semicolons.
    """

    def cells(row: Row) -> Iterable[object]:
        low, high = (row.ours, None) if row.at_least else row.interval or (None, None)
        own = {"low": low, "high": high}
        return (own[name] if name in own else getattr(row, name) for name in _COLUMNS.split())

    return csv_text(_COLUMNS.split(), map(cells, rows))


def csv_text(header: Sequence[str], lines: Iterable[Iterable[object]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([header, *(map(_cell, line) for line in lines)])
    return text.getvalue()


def _cell(value: object) -> object:
    if isinstance(value, float):
        return f"{value:.6g}".replace("nan", "")
    return "; ".join(value) if isinstance(value, tuple) else value

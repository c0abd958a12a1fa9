"""Scoring each reading as a whole, so that no claim can pick the reading that suits it."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import astuple, dataclass, fields

from oatcore.studies.scorecard._row import Row, csv_text
from oatcore.studies.scorecard._rules import NOT_REPRODUCED, REPRODUCED, SAME_TREND


@dataclass(frozen=True)
class Total:
    """How one reading of the paper fares, over all the claims that are counted.

    Attributes
    ----------
    reading : str
        Its name.
    reproduced, same_trend, not_reproduced : int
        How many claims have each verdict. One that it does not measure keeps the default's.
    measured : int
        How many it measures for itself.
    undecided : int
        How many of those have an interval that is too wide to say if they are reproduced.
    added_afterwards : bool
        Whether it was chosen when the others' results were known.
    """

    reading: str
    reproduced: int
    same_trend: int
    not_reproduced: int
    measured: int
    undecided: int
    added_afterwards: bool


def totals(rows: Sequence[Row]) -> list[Total]:
    """Each reading's score.

    Parameters
    ----------
    rows : sequence of Row
        What ``score`` gives.

    Returns
    -------
    list of Total
        The default first, and then the others from the one that reproduces most.
    """
    counted = [row for row in rows if row.counted]

    def total(name: str, verdicts: list[str], undecided: list[bool], added: bool) -> Total:
        counts = Counter(verdicts)
        scores = counts[REPRODUCED], counts[SAME_TREND], counts[NOT_REPRODUCED]
        return Total(name, *scores, len(undecided), sum(undecided), added)

    others = []
    for name, added in {t.reading: t.added_afterwards for row in counted for t in row.trials}.items():
        own = {row.id: trial for row in counted for trial in row.trials if trial.reading == name}
        verdicts = [own[row.id].verdict if row.id in own else row.verdict for row in counted]
        others.append(total(name, verdicts, [trial.undecided for trial in own.values()], added))
    default = total("default", [row.verdict for row in counted], [row.undecided for row in counted], False)
    return [default, *sorted(others, key=lambda other: (-other.reproduced, -other.same_trend))]


def totals_as_csv(rows: Sequence[Row]) -> str:
    """Each reading's score as a table.

    Parameters
    ----------
    rows : sequence of Row
        What ``score`` gives.

    Returns
    -------
    str
        CSV with a column for each field of ``Total``.
    """
    return csv_text([field.name for field in fields(Total)], map(astuple, totals(rows)))

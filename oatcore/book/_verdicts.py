"""The scorecard's rows as a table that leads to their evidence, and can show the failures alone."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from html import escape
from importlib.resources import files

from oatcore.book._notebook import scientific
from oatcore.studies.scorecard import VERDICTS, Row

_HEADER = ("Claim", "Paper", "Ours (95% interval)", "Verdict", "Other readings")
_IN_WORDS = {"always": "always", "mostly": "mostly", "below": "< 1", "above": "> 1"}
# The style sheet hides rows by the value that is chosen.
_FILTERS = {"all": "all", "short": "all but the reproduced", "failed": "only the not reproduced"}


@dataclass(frozen=True, repr=False)
class _Verdicts:
    groups: Mapping[str, Sequence[Row]]
    caption: str
    folded: bool

    def __repr__(self) -> str:
        return "\n".join(f"{row.claim}: {row.verdict}" for rows in self.groups.values() for row in rows)

    def _repr_html_(self) -> str:
        header = "".join(f'<th scope="col">{title}</th>' for title in _HEADER)
        bodies = "".join(
            f'<tbody><tr><th colspan="{len(_HEADER)}" scope="rowgroup">{escape(title)}</th></tr>'
            f"{''.join(map(_line, rows))}</tbody>"
            for title, rows in self.groups.items()
            if rows
        )
        table = f"<table><thead><tr>{header}</tr></thead>{bodies}</table>"
        if self.folded:
            content = f"<details><summary>{escape(self.caption)}</summary>{table}</details>"
        else:
            choices = "".join(
                f'<label><input type="radio" name="show" value="{name}"{" checked" * (name == "all")}> '
                f"{words}</label>"
                for name, words in _FILTERS.items()
            )
            content = (
                f'<p>{escape(self.caption)}</p><form aria-label="Rows to show">Show {choices}</form>{table}'
            )
        # The style travels with the table, so that the filter works in a notebook too.
        style = files(__package__).joinpath("verdicts.css").read_text(encoding="utf-8")
        classes = "oatcore-verdicts mathjax_ignore tex2jax_ignore"
        return f'<div class="{classes}"><style>{style}</style>{content}</div>'


def verdict_table(groups: Mapping[str, Sequence[Row]], *, caption: str, folded: bool = False) -> object:
    """Rows of the scorecard to end a cell with, each linked to its figure.

    Parameters
    ----------
    groups : mapping of str to sequence of Row
        The rows under each heading, from ``scorecard.score``.
    caption : str
        Shown above the table.
    folded : bool, default False
        Show only the caption until it is clicked. Otherwise the reader can filter the rows by their verdict.

    Returns
    -------
    object
        Which a notebook shows as HTML.
    """
    return _Verdicts(groups, caption, folded)


def _line(row: Row) -> str:
    claim = f'<a href="{escape(row.figure)}">{escape(row.claim)}</a>'
    notes = [row.why, "Another row makes the same claim, and is counted." * bool(row.same_as)]
    ours = "over " * row.at_least + _number(row.ours, row)
    if row.interval:
        ours += "<small>{} to {}</small>".format(*(_number(end, row) for end in row.interval))
    cells = (
        claim + "".join(f"<small>{escape(note)}</small>" for note in notes if note),
        escape(_IN_WORDS.get(row.rule) or _number(row.paper, row)),
        ours,
        f"<b>{row.verdict}{'?' * row.undecided}</b>",
        "".join(_other_readings(row)) or "–",
    )
    marked = "".join(f"<td>{cell}</td>" for cell in cells)
    return f'<tr id="claim-{row.id}" class="{row.verdict.replace(" ", "-")}">{marked}</tr>'


def _other_readings(row: Row) -> Iterator[str]:
    """The readings that differ from the default are shown, and those that agree with it are folded."""
    if row.verdict not in VERDICTS[:3] and row.least != row.most:
        yield f"{_number(row.least, row)} to {_number(row.most, row)}"
    lists = [("Fails with", row.fails_with), ("Holds with", row.holds_with)]
    (verb, differing), (same_verb, agreeing) = lists if row.verdict == VERDICTS[0] else lists[::-1]

    def named(readings: Sequence[str]) -> str:
        return escape(", ".join(name + "?" * (name in row.undecided_with) for name in readings))

    if differing:
        yield f"<div><i>{verb}</i> {named(differing)}</div>"
    if len(agreeing) == 1:
        yield f"<div><i>{same_verb}</i> {named(agreeing)}</div>"
    elif agreeing:
        count = f"{'all ' * (not differing)}{len(agreeing)}"
        yield f"<details><summary><i>{same_verb}</i> {count}</summary>{named(agreeing)}</details>"


def _number(value: float | None, row: Row) -> str:
    if value is None or math.isnan(value):
        return "–"
    if row.rule in ("always", "mostly") or row.id.startswith(("laboratory.order", "svd.larger", "svd.finer")):
        return f"{value:.0%}"
    if row.id.startswith(("emse.", "spread.")):
        return f"{1e4 * value:.3g}"
    if abs(value) >= 100:
        return f"{value:.0f}"
    return f"{value:.3g}" if abs(value) >= 0.01 or not value else scientific(value, 3)

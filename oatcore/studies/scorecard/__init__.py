"""Every number and comparative claim of the paper's results, beside ours, with a verdict."""

from oatcore.studies.scorecard._card import score, stored
from oatcore.studies.scorecard._claims import paper_values
from oatcore.studies.scorecard._places import reproduced_by_place
from oatcore.studies.scorecard._row import Row, Trial, as_csv
from oatcore.studies.scorecard._rules import RULES, VERDICTS
from oatcore.studies.scorecard._totals import Total, totals, totals_as_csv
from oatcore.studies.scorecard._words import headline, summary

__all__ = [
    "RULES",
    "VERDICTS",
    "Row",
    "Total",
    "Trial",
    "as_csv",
    "headline",
    "paper_values",
    "reproduced_by_place",
    "score",
    "stored",
    "summary",
    "totals",
    "totals_as_csv",
]

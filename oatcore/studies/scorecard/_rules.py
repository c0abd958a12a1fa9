"""How a verdict follows from the paper's value and ours."""

import math

from oatcore.studies.scorecard._measure import Measure

REPRODUCED, SAME_TREND, NOT_REPRODUCED, NOT_TESTABLE, CALIBRATED, BY_CONSTRUCTION = VERDICTS = (
    "reproduced",
    "same trend",
    "not reproduced",
    "not testable",
    "calibrated",
    "by construction",
)
_CLOSE, _NEAR, _MOST, _EFFECT, _TIE = 0.25, 3, 0.75, 2, 0.02

# When a claim of each kind is reproduced, and when it shows the same trend.
RULES = {
    "value": (f"within {_CLOSE:.0%} of the paper's", f"within a factor of {_NEAR}"),
    "ratio": (f"its logarithm is within a factor of {_EFFECT} of the paper's", "on the paper's side of 1"),
    "below": (f"our ratio is at least {_TIE:.0%} below 1", "below 1"),
    "above": (f"our ratio is at least {_TIE:.0%} above 1", "above 1"),
    "always": ("it holds in every case", "it holds in more than half"),
    "mostly": (f"it holds in at least {_MOST:.0%} of the cases", "it holds in more than half"),
    "untestable": ("never: it needs the unpublished data or the paper's hardware", "never"),
    "calibrated": ("never: it fixed one of our inputs", "never"),
    "construction": ("never: it cannot fail", "never"),
}
UNJUDGED = {"untestable": NOT_TESTABLE, "calibrated": CALIBRATED, "construction": BY_CONSTRUCTION}


def verdict(rule: str, paper: float | None, measure: Measure) -> str:
    ours = measure.value
    if rule in UNJUDGED or math.isnan(ours):
        return UNJUDGED.get(rule, NOT_TESTABLE)
    if measure.at_least or measure.unconverged:
        return NOT_REPRODUCED
    relative = ours / paper if paper else math.nan
    effect = math.log(ours) / math.log(paper) if rule == "ratio" and paper else math.nan
    reproduced, trend = {
        "value": (abs(relative - 1) <= _CLOSE, 1 / _NEAR <= relative <= _NEAR),
        "ratio": (1 / _EFFECT <= effect <= _EFFECT, effect > 0),
        "below": (ours <= 1 - _TIE, ours < 1),
        "above": (ours >= 1 + _TIE, ours > 1),
        "always": (ours == 1, ours > 0.5),
        "mostly": (ours >= _MOST, ours > 0.5),
    }[rule]
    return REPRODUCED if reproduced else SAME_TREND if trend else NOT_REPRODUCED

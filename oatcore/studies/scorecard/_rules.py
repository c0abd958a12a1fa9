"""How a verdict follows from the paper's value and ours."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from oatcore.studies.scorecard._measure import Measure
from oatcore.studies.trade_off import TIE, side

REPRODUCED, SAME_TREND, NOT_REPRODUCED, NOT_TESTABLE, CALIBRATED, BY_CONSTRUCTION = VERDICTS = (
    "reproduced",
    "same trend",
    "not reproduced",
    "not testable",
    "calibrated",
    "by construction",
)
_CLOSE, _NEAR, _MOST, _EFFECT, _FAR = 0.25, 3, 0.75, 2, 2

# When a claim of each kind is reproduced, and when it shows the same trend.
RULES = {
    "value": (f"within {_CLOSE:.0%} of the paper's", f"within a factor of {_NEAR}"),
    "ratio": (
        f"its logarithm is within a factor of {_EFFECT} of the paper's",
        "on the paper's side of 1",
    ),
    "below": (f"our ratio is at least {TIE:.0%} below 1", "below 1"),
    "above": (f"our ratio is at least {TIE:.0%} above 1", "above 1"),
    "always": ("it holds in every case", "it holds in more than half"),
    "mostly": (f"it holds in at least {_MOST:.0%} of the cases", "it holds in more than half"),
    "untestable": ("never: it needs the unpublished data or the paper's hardware", "never"),
    "incomparable": ("never: its chapter shows that ours cannot be compared with it", "never"),
    "calibrated": ("never: it fixed one of our inputs", "never"),
    "construction": ("never: it cannot fail", "never"),
}
UNJUDGED = {
    "untestable": NOT_TESTABLE,
    "incomparable": NOT_TESTABLE,
    "calibrated": CALIBRATED,
    "construction": BY_CONSTRUCTION,
}


def verdict(rule: str, paper: float | None, measure: Measure, under: Sequence[float] = ()) -> str:
    """``under`` is ours over the paper's for the two numbers of a ratio, where the paper gives them."""
    ours = measure.value
    if rule in UNJUDGED or math.isnan(ours):
        return UNJUDGED.get(rule, NOT_TESTABLE)
    if _objection(measure, under):
        return NOT_REPRODUCED
    relative = ours / paper if paper else math.nan
    effect = math.log(ours) / math.log(paper) if rule == "ratio" and paper else math.nan
    reproduced, trend = {
        "value": (abs(relative - 1) <= _CLOSE, 1 / _NEAR <= relative <= _NEAR),
        "ratio": (1 / _EFFECT <= effect <= _EFFECT and side(ours) != 0, effect > 0),
        "below": (side(ours) < 0, ours < 1),
        "above": (side(ours) > 0, ours > 1),
        "always": (ours == 1, ours + measure.leaning > 0.5),
        "mostly": (ours >= _MOST, ours + measure.leaning > 0.5),
    }[rule]
    return REPRODUCED if reproduced else SAME_TREND if trend else NOT_REPRODUCED


def why(rule: str, measure: Measure, under: Sequence[float] = ()) -> str:
    """What decided a verdict, where our value and the paper's do not show it."""
    if objection := _objection(measure, under):
        return objection
    if rule in ("ratio", "below", "above") and not side(measure.value):
        return f"Within {TIE:.0%} of 1 is a tie."
    if measure.leaning and verdict(rule, None, measure) != REPRODUCED:
        ties = round(measure.leaning * measure.samples)
        return f"It leans that way in another {ties} of the {measure.samples} cases, by less than {TIE:.0%}."
    return ""


def _objection(measure: Measure, under: Sequence[float]) -> str:
    """Why a value reproduces nothing, however near it is to the paper's. Empty if it may."""
    if measure.at_least or measure.unconverged:
        return "CG reached its cap before the paper's residual."
    if under and not any(1 / _FAR <= relative <= _FAR for relative in under):
        return f"Both numbers under this ratio are more than a factor of {_FAR} from the paper's."
    return ""


def is_undecided(rule: str, paper: float | None, measure: Measure, under: Sequence[float] = ()) -> bool:
    """Whether its interval holds both values that reproduce the claim and values that do not."""
    # A share is judged on the cases that were tried, as the paper's was.
    if measure.interval is None or rule in ("always", "mostly"):
        return False
    values = (replace(measure, value=float(value)) for value in np.linspace(*measure.interval, 200))
    return len({verdict(rule, paper, other, under) == REPRODUCED for other in values if other.value > 0}) > 1

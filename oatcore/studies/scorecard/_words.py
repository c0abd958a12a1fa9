"""The scorecard in the sentences with which the book and the README lead."""

from collections.abc import Sequence

from oatcore.studies.scorecard._places import CUBES_PLACE
from oatcore.studies.scorecard._row import Row
from oatcore.studies.scorecard._totals import totals
from oatcore.studies.trade_off import TIE, side


def headline(rows: Sequence[Row]) -> str:
    """The default reading's score, and the least and the most that any one reading reproduces.

    Parameters
    ----------
    rows : sequence of Row
        What ``score`` gives.

    Returns
    -------
    str
        Two sentences.
    """
    scores = totals(rows)
    default, reproduced = scores[0], [total.reproduced for total in scores]
    return (
        f"Of the paper's {default.measured} numbers and claims that we can test, our default reading "
        f"reproduces {default.reproduced}; {default.same_trend} show the same trend, and "
        f"{default.not_reproduced} are not reproduced. No single reading reproduces fewer than "
        f"{min(reproduced)} or more than {max(reproduced)}."
    )


def summary(rows: Sequence[Row]) -> list[str]:
    """How the two models compare, by default and over the readings.

    Parameters
    ----------
    rows : sequence of Row
        What ``score`` gives.

    Returns
    -------
    list of str
        A short paragraph each for the plane without noise, the sharp edge, and the plane with noise.
    """
    by_id = {row.id: row for row in rows}
    plane, edge = by_id["advantage.plane"], by_id["advantage.edge"]
    mse, variance, order = (by_id[f"noisy.{name}"] for name in ("mse.ratio", "variance.ratio", "order.plane"))
    at_equal_variance = (
        f"reaches {TIE:.0%} over {order.ours:.0%} of the range" if order.ours else f"never reaches {TIE:.0%}"
    )
    return [
        f"Without noise, the blobs' least error in the paper's plane is {plane.ours:.0%} of the trilinear "
        f"model's (the paper: {plane.paper:.0%}). They lead in {_leads(plane)} readings that bear on it.",
        f"At a sharp edge it is {edge.ours:.0%} (the paper: {edge.paper:.0%}), and they lead in "
        f"{_leads(edge)}." + " It depends on where that region lies, too." * (CUBES_PLACE in edge.decided_by),
        f"With noise, at the paper's ratio of penalties, they have {mse.ours:.0%} of its error and "
        f"{variance.ours:.0%} of its variance (the paper: {mse.paper:.0%} and {variance.paper:.0%}). They "
        f"lead in error in {_leads(mse)} readings, and in variance in {_leads(variance)}. "
        f"Let each model take its best penalty for a given limit on the variance, and by default their "
        f"lead in error {at_equal_variance}.",
    ]


def _leads(row: Row) -> str:
    """A lead is no tie, and has its whole interval below 1. Moved cubes were picked for their results."""
    found = [(row.ours, row.interval)]
    found += [(trial.ours, trial.interval) for trial in row.trials if trial.point != CUBES_PLACE]
    leads = sum(bool(side(ours) < 0 and (not interval or interval[1] <= 1)) for ours, interval in found)
    return f"{leads} of {len(found)}"

"""Our side of the claims about noisy data, over the paper's own sweeps."""

from collections.abc import Sequence

import numpy as np

from oatcore.errors import InputError
from oatcore.projectors import MODELS
from oatcore.studies.calibration import example_index
from oatcore.studies.regions import REGIONS
from oatcore.studies.running import Results
from oatcore.studies.scorecard._measure import Measure, bootstrapped, share_below
from oatcore.studies.trade_off import Curve, at_equal_variance


def measures(results: Results) -> dict[str, Measure]:
    if not results.study.paper_betas:
        raise InputError(
            "the scorecard needs the paper's sweeps, which a noisy study without paper_betas lacks"
        )
    sweeps, draws = [results[f"paper/{model}"] for model in MODELS], results.study.draws
    found = trade_off([(sweep["variance"], sweep["mse"]) for sweep in sweeps], draws)
    found |= {f"noisy.beta.{m}": Measure(b) for m, b in zip(MODELS, results.study.paper_betas, strict=True)}
    kb, trilinear = (sweep["variance_shares"][:, sweep["example"], 0] for sweep in sweeps)
    return found | {
        "noisy.variance.trilinear": bootstrapped(lambda j: trilinear[j].mean(-1), draws),
        "noisy.variance.ratio": bootstrapped(lambda j: kb[j].mean(-1) / trilinear[j].mean(-1), draws),
    }


def trade_off(curves: Sequence[Curve], draws: int) -> dict[str, Measure]:
    """The claims that compare the models, from each one's variance and MSE ``[beta, region]``."""
    kb, trilinear = (np.array(curve) for curve in curves)
    variance, mse = kb[:, example_index("kb"), 0] / trilinear[:, example_index("trilinear"), 0]
    found = {
        "noisy.mse.ratio": Measure(float(mse), draws),
        "noisy.variance.ratio": Measure(float(variance), draws),
    }

    ratios = {
        region: at_equal_variance(tuple(kb[..., index]), tuple(trilinear[..., index]))
        for index, region in enumerate(REGIONS)
    }
    found |= {f"noisy.order.{region}": share_below(ratio) for region, ratio in ratios.items()}
    found["noisy.order.small"] = Measure(float(max(ratios["small"], default=np.nan)), len(ratios["small"]))
    gaps = [np.abs(np.log(ratio)) for ratio in ratios.values() if len(ratio)]
    found["noisy.large_beta"] = share_below([np.exp(gap[0] - gap[-1]) for gap in gaps])

    # The blobs may take any beta within their sweep, not only those that were solved for.
    steps = kb.shape[1]
    variance, mse = (
        np.exp(np.interp(np.linspace(0, steps - 1, 50 * steps), range(steps), np.log(values)))
        for values in kb[..., 0]
    )
    margins = [np.maximum(variance / v, mse / e).min() for v, e in trilinear[..., 0].T]
    return found | {"noisy.dominates": share_below(margins)}

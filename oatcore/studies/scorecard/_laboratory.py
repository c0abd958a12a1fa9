"""What the simulated twin gives where the paper measured its laboratory data."""

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from oatcore.projectors import MODELS
from oatcore.studies.running import Results
from oatcore.studies.scorecard._measure import Measure, bootstrapped, share_below
from oatcore.studies.trade_off import at_equal_variance, estimate_curve, optimal_betas, plane_errors

# These curves hook, and cross between levels that lie far apart.
_LEVELS = 100


def measures(results: Results, against: str = "fine") -> dict[str, Measure]:
    repeats, chosen, truth = results.study.repeats, optimal_betas(results, against), results["reference"]
    errors = [plane_errors(results, model, against)[chosen[model]] for model in MODELS]
    found = _costs(results)

    def both(name: str) -> list[NDArray]:
        return [results[model][name][chosen[model]] for model in MODELS]

    def mean(values: NDArray) -> Measure:
        return bootstrapped(lambda j: values[j].mean(-1), repeats)

    def ratio(kb: float, trilinear: float) -> Measure:
        return Measure(float(kb / trilinear), repeats)

    shares = [results[model]["variance_shares"][:, chosen[model], 0] for model in MODELS]
    for model, beta, mse, variances in zip(MODELS, both("betas"), errors, shares, strict=True):
        found[f"laboratory.beta.{model}"] = Measure(float(beta))
        found[f"laboratory.mse.{model}"] = Measure(float(mse), repeats)
        found[f"laboratory.variance.{model}"] = mean(variances)
    for region, letter in enumerate("ab", start=1):
        found[f"laboratory.value.{letter}"] = mean(results["kb"]["estimates"][:, chosen["kb"], region])
        kb, trilinear = (estimate_curve(results, model, region, against) for model in MODELS)
        found[f"laboratory.order.{letter}"] = share_below(at_equal_variance(kb, trilinear, _LEVELS))

    edge = max(1, round(results.study.twin.cell_size / results.study.view.spacing))
    within = ndimage.binary_erosion(truth["line"] > 0, iterations=edge)
    variance, inside = both("variance_plane")[0], truth["plane"] > 0
    return found | {
        "laboratory.mse.ratio": ratio(*errors),
        "laboratory.variance.ratio": bootstrapped(
            lambda j: shares[0][j].mean(-1) / shares[1][j].mean(-1), repeats
        ),
        "laboratory.pixelation": ratio(
            *(np.mean(ndimage.laplace(plane) ** 2) for plane in both("mean_plane"))
        ),
        "laboratory.profile": ratio(
            *(np.mean((line - results[against]["line"])[within] ** 2) for line in both("mean_line"))
        ),
        "laboratory.pattern": ratio(variance[inside].mean(), variance[~inside].mean()),
    }


def _costs(results: Results) -> dict[str, Measure]:
    counts = [[*results[model]["iterations"], len(results[model]["mean_residuals"]) - 1] for model in MODELS]
    found = {
        "laboratory.iterations.least": Measure(int(np.min(counts)), np.size(counts)),
        "laboratory.iterations.most": Measure(int(np.max(counts)), np.size(counts)),
    }
    for model, iterations in zip(MODELS, np.sum(counts, axis=1), strict=True):
        records = [record for record in results.records if record["parameters"]["model"] == model]
        seconds = sum(record["processor_seconds"] for record in records)
        found[f"cost.seconds.{model}"] = Measure(seconds / iterations, int(iterations))
    kb, trilinear = (found[f"cost.seconds.{model}"] for model in MODELS)
    ratio = Measure(kb.value / trilinear.value, kb.samples + trilinear.samples)
    return found | {"cost.ratio": ratio, "cost.discussion": ratio}

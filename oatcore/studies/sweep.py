"""The paper's bias-variance protocol: every scan of an ensemble, reconstructed with every beta."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from oatcore._support import checks
from oatcore.errors import InputError
from oatcore.grids import checked_shells
from oatcore.projectors import MODELS
from oatcore.studies._engine.unit import Unit
from oatcore.studies._jobs.bias_variance import DeviationSweep, Ensemble, MeanSweep, unpacked
from oatcore.studies.store import Arrays
from oatcore.studies.study import checked_tolerance

__all__ = ["Sweep"]


@dataclass(frozen=True)
class Sweep:
    """Each model's betas, and how accurately they are solved for.

    A model's results have the axes ``[draw, beta, region]``, or those of them that apply: ``betas``; the mean
    image's ``mse``; the region's average ``variance``, and each draw's ``variance_shares``; the ``estimates``
    of the region's average value; and ``mean_``, ``variance_`` and ``single_`` (draw 0) ``plane`` and
    ``line``.

    Parameters
    ----------
    kb_betas, trilinear_betas : sequence of float
        At least two each, as ``cg`` takes them.
    mean_tolerance, tolerance : float, default 1e-4 and 0.02
        The relative residuals of the mean image, and of each draw's deviation from it.
    neighbour_shells : {1, 2, 3}, default 1
        The penalty's reach, as in ``cg``.

    Raises
    ------
    InputError
        If a value is out of range.
    """

    kb_betas: tuple[float, ...]
    trilinear_betas: tuple[float, ...]
    mean_tolerance: float = 1e-4
    tolerance: float = 0.02
    neighbour_shells: int = 1

    def __post_init__(self) -> None:
        checks.fields(self, _checked_betas, "kb_betas trilinear_betas")
        checks.fields(self, checked_tolerance, "mean_tolerance tolerance")
        checks.assign(self, neighbour_shells=checked_shells(self.neighbour_shells))

    def _betas(self, model: str) -> tuple[float, ...]:
        return self.kb_betas if model == "kb" else self.trilinear_betas

    def _units(self, ensemble: Ensemble, model: str, draws_per_unit: int) -> list[Unit]:
        betas, shells = self._betas(model), self.neighbour_shells
        units: list[Unit] = [MeanSweep(ensemble, model, betas, self.mean_tolerance, neighbour_shells=shells)]
        for first in range(0, ensemble.count, draws_per_unit):
            stop = min(first + draws_per_unit, ensemble.count)
            units.append(
                DeviationSweep(ensemble, model, betas, self.tolerance, first, stop, neighbour_shells=shells)
            )
        return units

    def _combine(self, parts: Mapping[str, Sequence[Arrays]]) -> dict[str, Arrays]:
        return {model: _combined(self._betas(model), parts[model]) for model in MODELS}


def _combined(betas: tuple[float, ...], parts: Sequence[Arrays]) -> Arrays:
    mean, *blocks = parts
    per_draw = {
        name: np.concatenate([block[name] for block in blocks])
        for name in ("average", "square", "iterations", "residual")
    }
    count = len(per_draw["square"])
    plane, shares = unpacked("plane", mean), per_draw["square"] * count / (count - 1)
    return {
        "betas": np.array(betas),
        "mean_plane": plane,
        "mean_line": mean["line"],
        "single_plane": plane + unpacked("first_plane", blocks[0]),
        "single_line": mean["line"] + blocks[0]["first_line"],
        "variance_plane": sum(unpacked("plane", block) ** 2 for block in blocks) / (count - 1),
        "variance_line": sum(block["line_squares"] for block in blocks) / (count - 1),
        # Averaged over each region. The shares' mean is the variance, and their spread gives its error.
        "variance": shares.mean(axis=0),
        "variance_shares": shares,
        "estimates": mean["average"] + per_draw["average"],
        "iterations": per_draw["iterations"],
        "residual": per_draw["residual"],
        "mean_residuals": mean["residuals"],
    } | ({"mse": mean["mse"]} if "mse" in mean else {})


def _checked_betas(name: str, betas: Any) -> tuple[float, ...]:
    values = checks.frozen_array(name, betas)
    if values.ndim != 1 or len(np.unique(values)) < 2 or values.min() < 0:
        raise InputError(
            f"{name} must be a list of at least two numbers that are not negative, not {betas!r}"
        )
    return tuple(np.unique(values).tolist())

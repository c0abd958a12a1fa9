"""The methods of reconstruction: one record for each, with its settings, its memory and how it solves."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from oatcore._propagation import propagation_of
from oatcore._support import checks
from oatcore.basis import KaiserBessel
from oatcore.elements import made_alike
from oatcore.errors import InputError
from oatcore.grids import Grid
from oatcore.projectors import Model, Projector, check_geometry, sample_distance, tents
from oatcore.sampling import sample
from oatcore.scanner import Scanner
from oatcore.solvers import (
    cg,
    checked_noise,
    is_curve,
    non_negative,
    planar_backprojection,
    total_variation,
    universal_backprojection,
)

if TYPE_CHECKING:
    from oatcore._plan import Plan

# Backprojection measures each detector's share of the surface, and oversamples 64 records at a time.
_APERTURE_BYTES_PER_DETECTOR, _OVERSAMPLED_BYTES_PER_SAMPLE = 15_000, 200
# Points on rays. To trace more, only for a residual, would take far longer than the backprojection itself.
_MOST_TRACED = 3e7
# For choose_beta's subspace, and for its candidates' images at a bounded sample of the points.
_CHOICE_BYTES_PER_POINT, _CHOICE_BYTES_PER_SAMPLED, _MOST_SAMPLED = 860, 2000, 1 << 15
# A detector that is taken to be this many times as noisy counts for less than rounding does.
_IGNORED = 1e6


@dataclass(frozen=True)
class Method:
    """A method that fits a model to the signals. One that does not overrides what differs."""

    solver: Callable[..., Any]
    """``solver(projector, signals, x0=, progress=, **settings)`` gives a ``Solution``, also for a batch."""
    defaults: dict[str, Any]
    """Of each setting that it has. All but the model go to the solver, unless they are None."""
    bytes_per_point: float = 0
    """What the solver needs beyond cg's vectors. benchmarks/memory.py checks it."""
    is_quadratic: bool = False
    """Whether it minimises what choose_beta assumes, and takes ``precondition``."""

    fits_model: ClassVar[bool] = True

    def notes(self, plan: "Plan") -> list[str]:
        """What the user should know of how it will run."""
        if not self.is_relative(plan):
            return []
        return [
            "The grid is one layer, so sound from outside it is left over or drawn into it. Its amplitudes "
            "are only relative: they scale with 1 / spacing."
        ]

    def is_relative(self, plan: "Plan") -> bool:
        """Whether the image's values depend on the thickness that the grid gives a plane."""
        return 1 in plan.grid.shape and plan.grid.lattice == "sc"

    def scanner(self, scanner: Scanner) -> Scanner:
        """The scanner as the method takes it."""
        return scanner

    def projected_model(self, plan: "Plan") -> Model:
        """The model whose projector is made."""
        return plan.model

    def bytes(self, plan: "Plan") -> float:
        """Beyond the projector's."""
        grid = plan.grid
        if not plan.chooses_beta:
            return self.bytes_per_point * grid.size
        # More functions overlap at a point if they are wider than the paper's blob.
        overlap = max(1, plan.model.basis(grid).radius / (2 * grid.spacing)) ** 3
        sampled = _CHOICE_BYTES_PER_SAMPLED * overlap * min(grid.size, _MOST_SAMPLED)
        return max(self.bytes_per_point, _CHOICE_BYTES_PER_POINT) * grid.size + sampled

    def solve(
        self, plan: "Plan", projector: Projector, signals: NDArray, settings: dict[str, Any], progress: bool
    ) -> tuple[NDArray[np.floating], dict[str, Any]]:
        """The coefficients on the plan's grid, of one scan or a batch, and what to record of how it ended."""
        solution = self.solver(projector, signals, progress=progress, **settings)
        outcome = {"iterations_run": solution.iterations, "converged": bool(solution.converged)}
        return solution.coefficients, outcome

    def solve_without(
        self,
        held: NDArray[np.bool_],
        plan: "Plan",
        projector: Projector,
        signals: NDArray,
        settings: dict[str, Any],
        progress: bool,
    ) -> NDArray[np.floating]:
        """The coefficients without the ``held`` detectors. Weights keep the projector and its symmetries."""
        noise = checked_noise(settings.get("noise_std", 1.0), projector.signal_shape)
        settings = settings | {"noise_std": noise * np.where(held, _IGNORED, 1)[:, None]}
        return self.solve(plan, projector, signals * ~held[:, None], settings, progress)[0]

    def image(
        self, plan: "Plan", projector: Projector, coefficients: NDArray, signals: NDArray, progress: bool
    ) -> NDArray[np.floating]:
        """One scan's image on the plan's axes."""
        return sample(plan.grid, projector.basis, coefficients, *plan.axes)


class Backprojection(Method):
    """``solver(scanner, signals, x, y, z, progress=)`` gives an image. Only its residual needs a model."""

    fits_model = False

    def notes(self, plan: "Plan") -> list[str]:
        always = "Backprojection runs on the CPU, and takes detectors as points."
        always += " It does not undo the attenuation." * bool(plan.scanner.attenuation)
        if not self.is_relative(plan):
            return [f"{always} It uses the universal formula for a volume, and does not undo the EIR."]
        return [
            f"{always} They lie on a ring or a line, so it uses the formula for a thin sheet in their plane, "
            "and undoes the EIR's phase but not its gain. Its amplitudes are only relative: they scale with "
            "1 / the grid's thickness."
        ]

    def is_relative(self, plan: "Plan") -> bool:
        return is_curve(plan.scanner.positions - plan.grid.centre)

    def scanner(self, scanner: Scanner) -> Scanner:
        return replace(scanner, faces=None)

    def projected_model(self, plan: "Plan") -> Model:
        """Tents, whose weights one projection need not keep; or blobs like them, where tents will not do."""
        scanner, grid = plan.scanner, plan.grid
        traced = scanner.detectors * grid.size * max(1, grid.spacing / sample_distance(scanner))
        are_slow = traced > _MOST_TRACED and _blobs_fit(scanner, grid)
        if are_slow or not propagation_of(scanner).by_distance_alone:
            return Model(plan.model.name, "sc", _blob_like_a_tent)
        return tents(band_memory=0)

    def bytes(self, plan: "Plan") -> float:
        detectors, samples = plan.scanner.detectors, plan.scanner.samples
        oversampled = _OVERSAMPLED_BYTES_PER_SAMPLE * min(detectors, 64) * samples
        return _APERTURE_BYTES_PER_DETECTOR * detectors + oversampled

    def solve(
        self, plan: "Plan", projector: Projector, signals: NDArray, settings: dict[str, Any], progress: bool
    ) -> tuple[NDArray[np.floating], dict[str, Any]]:
        batch = signals.reshape(-1, *signals.shape[-2:])
        images = [self._on_voxels(replace(plan, step=1.0), each, progress) for each in batch]
        formula = "planar" if self.is_relative(plan) else "universal"
        return np.reshape(images, (*signals.shape[:-2], -1)), {"formula": formula}

    def solve_without(
        self,
        held: NDArray[np.bool_],
        plan: "Plan",
        projector: Projector,
        signals: NDArray,
        settings: dict[str, Any],
        progress: bool,
    ) -> NDArray[np.floating]:
        plan = replace(plan, scanner=plan.scanner.select(~held))
        return self.solve(plan, projector, signals[..., ~held, :], settings, progress)[0]

    def image(
        self, plan: "Plan", projector: Projector, coefficients: NDArray, signals: NDArray, progress: bool
    ) -> NDArray[np.floating]:
        if plan.step == 1:
            return coefficients.reshape(plan.grid.shape)
        # The formula holds at any point, so it is evaluated at the voxels. Interpolating would blur it.
        return self._on_voxels(plan, signals, progress)

    def _on_voxels(self, plan: "Plan", signals: NDArray, progress: bool) -> NDArray[np.floating]:
        if not self.is_relative(plan):
            return self.solver(plan.scanner, signals, *plan.axes, progress=progress)
        # The sheet is spread over the grid's layers, as a fitted model would have to spread it.
        thickness = min(plan.grid.shape) * plan.spacing
        return planar_backprojection(plan.scanner, signals, *plan.axes, progress=progress) / thickness


_FITTING = {"model": "kb", "iterations": 100, "tolerance": 1e-4, "noise_std": None}

METHODS = {
    "cg": Method(cg, _FITTING | {"iterations": 50, "beta": 0.0}, is_quadratic=True),
    "backprojection": Backprojection(universal_backprojection, {}),
    "non-negative": Method(non_negative, _FITTING | {"beta": 0.0}, bytes_per_point=380),
    "tv": Method(total_variation, _FITTING | {"weight": 0.01, "non_negative": False}, bytes_per_point=380),
}


def settings_of(name: str, given: dict[str, Any]) -> dict[str, Any]:
    """A method's settings, with a default for each None. One that it lacks is refused."""
    defaults = METHODS[checks.one_of("the method", name, METHODS)].defaults
    given = {setting: value for setting, value in given.items() if value is not None}
    for setting, value in given.items():
        known = dict.fromkeys(key for method in METHODS.values() for key in method.defaults)
        if checks.one_of("a setting of reconstruct", setting, known) not in defaults:
            users = ", ".join(other for other, method in METHODS.items() if setting in method.defaults)
            raise InputError(
                f"the method {name} has no {setting}, which is a setting of {users}: leave it out, or use "
                "such a method"
            )
        if setting == "iterations":
            checks.count("the number of iterations", value)
        elif setting == "beta" and isinstance(value, str):
            if value != "auto":
                raise InputError(f'the beta must be a number or "auto", not {value!r}')
        elif isinstance(defaults[setting], float):
            checks.non_negative(f"the {setting}", value)
    return {setting: value for setting, value in (defaults | given).items() if value is not None}


@dataclass(frozen=True)
class _ScaledBlob(KaiserBessel):
    height: float = 1.0

    def profile(self, distance: ArrayLike) -> NDArray[np.float64]:
        return self.height * super().profile(distance)

    def transform(self, wavenumber: ArrayLike) -> NDArray[np.float64]:
        return self.height * super().transform(wavenumber)


def _blob_like_a_tent(grid: Grid) -> _ScaledBlob:
    """It has a tent's volume and width, and like it no spectrum at the lattice's own frequency."""
    blob = _ScaledBlob(1.4 * grid.spacing, gamma=5.3)
    return replace(blob, height=grid.point_volume / float(blob.transform(0)))


def _blobs_fit(scanner: Scanner, grid: Grid) -> bool:
    """Whether such blobs keep clear of the detectors. They reach a little further than tents."""
    try:
        check_geometry(made_alike(scanner), grid, _blob_like_a_tent(grid))
    except InputError:
        return False
    return True

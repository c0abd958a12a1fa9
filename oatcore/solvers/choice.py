"""Choosing beta from the data, by estimating the image's error."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.spatial import KDTree
from tqdm import tqdm

from oatcore._support import checks
from oatcore._support.arrays import Array, to_host
from oatcore.basis import Basis
from oatcore.errors import InputError
from oatcore.grids import Grid
from oatcore.projectors import within_gpu_memory
from oatcore.sampling import sampling_matrix
from oatcore.solvers._equations import Equations, dots
from oatcore.solvers._subspace import Subspace

__all__ = ["BetaChoice", "choose_beta"]

_FIRST, _LEAST, _MOST = 0.02, 1e-4, 100.0
_CANDIDATES = np.geomspace(_LEAST, _MOST, 61)
# The reference beta is a tenth of the last choice, clipped to this range. A larger reference would hide the
# bias, and a smaller one magnifies the model's own error, which then passes for part of the object.
_REFERENCE_RANGE = 0.006, 0.2
_ROUNDS = 6
# A round settles the choice if it moves beta by less than this factor.
_SETTLED = 2.5
# Of the normal equations' residual, relative to the backprojected noise.
_TOLERANCE = 0.08
# How many draws of random signs measure the noise's strength.
_FLIPS = 2
_MOST_POINTS = 1 << 15
_FEWEST_DETECTORS = 16
_MOST_CORRELATION = 0.3


@dataclass(frozen=True)
class BetaChoice:
    """What `choose_beta` returns.

    Parameters
    ----------
    beta : float
        The chosen weight, rounded to two figures.
    doubts : tuple of str
        Each reason to be unsure of it, as a clause. It is empty if none was found.
    iterations : int
        How many vectors the shared subspace took, each of which cost a product with H'H.
    """

    beta: float
    doubts: tuple[str, ...]
    iterations: int


@within_gpu_memory
def choose_beta(
    projector: Any,
    signals: ArrayLike,
    *,
    neighbour_shells: int = 1,
    noise_std: ArrayLike | None = None,
    iterations: int = 60,
    progress: bool = False,
) -> BetaChoice:
    r"""The beta for `cg` whose image has the least estimated squared error.

    It needs neither the truth nor the noise's level or spectrum. What an image leaves of the data, with a
    random sign for each detector, stands in for a second draw z of the noise. With :math:`A_\beta(u)` for the
    image of data u, and a reference :math:`\beta_0` about a tenth of the result or less,
    it minimises

    .. math::

        \|A_\beta(u) - A_{\beta_0}(u)\|^2 - \|A_\beta(z) - A_{\beta_0}(z)\|^2 + \|A_\beta(z)\|^2 ,

    the squared bias plus the variance. All these images come from one subspace, as in `sweep_beta`. The noise
    must be independent from detector to detector. The same input gives the same choice.

    Parameters
    ----------
    projector : Projector or LinearOperator
        The system matrix H: a projector, or a sum, multiple or stack of projectors, or ``W @ H`` for a
        square W. The rule needs their detectors, grid and basis.
    signals : array_like, shape (detector, sample)
        The data u of one scan, in any unit.
    neighbour_shells : {1, 2, 3}, default 1
        How many shells of neighbours the smoothness penalty joins.
    noise_std : float or array_like, shape (detector,) or the signals', optional
        The noise's standard deviation, which divides each row of H and u. By default 1. Give `cg` the
        same.
    iterations : int, default 60
        The most vectors in the subspace, at least 2. Each keeps three arrays of the grid's size.
    progress : bool, default False
        Whether to show a bar.

    Returns
    -------
    BetaChoice
        A beta from 1e-4 to 100, with any reasons to doubt it.

    Raises
    ------
    InputError
        If the signals are a batch, have the wrong shape or are not finite, a setting is out of range, or the
        operator is of another kind.

    Examples
    --------
    >>> scanner = oat.Scanner.sphere(6, 12, samples=48)
    >>> H = oat.make_projector("kb", scanner, oat.Grid("bcc", 0.25e-3, (7, 7, 7)))
    >>> clean = oat.Phantom([oat.Sphere((0, 0, 0), 0.4e-3, blur=0.3e-3)]).signals(scanner)
    >>> quiet, loud = (oat.choose_beta(H, oat.add_noise(clean, noise)) for noise in (0.05, 0.5))
    >>> quiet.beta < loud.beta, loud.doubts
    (True, ())
    """
    iterations = checks.count("the number of iterations", iterations, least=2)
    equations = Equations.of(projector, neighbour_shells, noise_std)
    grid, basis, positions = equations.layout
    if grid is None or basis is None or positions is None:
        raise InputError(
            "choose_beta needs the detectors, the grid and the basis of a projector, and this operator hides "
            "them: for weights pass the projector with noise_std, or else compare betas with sweep_beta"
        )
    data = equations.data(signals)
    sides, norms = equations.sides_of(data)
    if data.ndim != 2:
        raise InputError("choose_beta takes the signals [detector, sample] of one scan, not a batch")
    if not float(norms[0, 0]):
        return BetaChoice(_MOST, ("the signals hold nothing from within the grid",), 0)

    with tqdm(total=iterations, desc="choosing beta", disable=not progress, leave=False) as bar:
        scaled = to_host(data) / np.float64(float(norms[0, 0]))
        estimate = _Estimate(equations, grid, basis, scaled, sides[0], iterations, bar)
        near, (low, high) = _FIRST, _REFERENCE_RANGE
        for _ in range(_ROUNDS):
            beta = estimate.best(near)
            # The search goes below that range only if the least error is found next to the reference.
            least = 10 * _LEAST if beta < 0.15 * near and near <= low else min(near, low)
            last, near = near, min(max(beta, least), high)
            if settled := 1 / _SETTLED < near / last < _SETTLED:
                break

    detectors, correlation = len(positions), estimate.correlation(positions)
    doubts = {
        "it is the least that is tried, so the data may need no penalty": beta == _LEAST,
        "it is the largest that is tried, so the data may be all noise": beta == _MOST,
        f"the search had not settled after {estimate.space.size} iterations": not (
            settled and estimate.converged
        ),
        f"it takes {_FEWEST_DETECTORS} detectors to tell noise from signal, and there are {detectors}": (
            detectors < _FEWEST_DETECTORS
        ),
        f"the misfit is alike in neighbouring detectors (correlation {correlation:.2f}), "
        "so much of it is not noise but signal that the image lacks": correlation > _MOST_CORRELATION,
    }
    return BetaChoice(float(f"{beta:.2g}"), tuple(d for d in doubts if doubts[d]), estimate.space.size)


class _Estimate:
    """The images of the data (right-hand side 0) and of surrogate noise (side 1), in one subspace.

    Both are scaled so that their backprojections have a norm of 1.
    """

    def __init__(
        self,
        equations: Equations,
        grid: Grid,
        basis: Basis,
        signals: NDArray,
        side: Array,
        iterations: int,
        bar: tqdm,
    ) -> None:
        self._equations, self._bar, self._random = equations, bar, np.random.default_rng(0)
        self._most = min(iterations, grid.size)
        self.space = Subspace(equations, side, self._most)
        # Any large sample of the grid's points measures an image's norm well enough.
        chosen = np.sort(self._random.permutation(grid.size)[:_MOST_POINTS])
        self._to_image = sampling_matrix(grid, basis, grid.points[chosen])

        self._signals = [
            signals.astype(np.result_type(equations.dtype, 1j if np.iscomplexobj(signals) else 1))
        ]
        # The data are fitted only as closely as the surrogate will be, or the subspace would suit their noise
        # better than the surrogate's. That takes the noise's level, which is found by trial.
        self._level = 0.3
        while True:
            assumed = self._level
            self._converge(np.array([_FIRST]), [_TOLERANCE * assumed], self._most // 2)
            noise = self._flipped(self._shifted(self._misfit_of(0, _FIRST)))
            sides, norms = equations.sides_of(noise)
            self._level = float(norms[0, 0])
            if self._level >= assumed / 2:
                break
        self._signals.append(noise / (self._level or 1))
        self.space.add_side(sides[0])

    def best(self, beta: float) -> float:
        """The candidate of least estimated error, given that it is near ``beta``."""
        betas = _CANDIDATES[np.searchsorted(_CANDIDATES, beta / 10) :]
        tolerances = [_TOLERANCE * min(self._level, 1), _TOLERANCE]
        self.converged = self._converge(np.array([betas[0], beta]), tolerances, self._most)
        # A fit absorbs part of the noise, so the surrogate is scaled until its misfit is the data's.
        self._misfit = self._misfit_of(0, beta / 2)
        surrogate = self._strength(self._misfit_of(1, beta / 2), beta)
        self._level = self._strength(self._misfit, beta) / surrogate if surrogate else 0.0
        data, noise = (self._images(betas, side) for side in (0, 1))
        noise *= self._level
        errors = ((data - data[:, :1]) ** 2 - (noise - noise[:, :1]) ** 2 + noise**2).sum(axis=0)
        return float(betas[errors.argmin()])

    def correlation(self, positions: NDArray[np.float64]) -> float:
        """Of the last misfit, between each detector and the nearest other."""
        misfit = self._misfit
        if len(positions) < 2 or not misfit.any():
            return 0.0
        pairs = KDTree(positions).query(positions, 2)[1]
        # Of detectors in one place, either may come first.
        nearest = np.where(pairs[:, 0] == np.arange(len(pairs)), pairs[:, 1], pairs[:, 0])
        misfit = misfit / np.abs(misfit).max()
        return float((np.vdot(misfit, misfit[nearest]) / np.vdot(misfit, misfit)).real)

    def _converge(self, betas: NDArray[np.float64], tolerances: list[float], most: int) -> bool:
        for side, tolerance in enumerate(tolerances):
            while (residual := self.space.worst(betas, side)).norm > tolerance:
                if self.space.size >= most:
                    return False
                direction = self.space.direction(residual)
                self.space.extend(direction, self._equations.normal(direction))
                self._bar.update()
        return True

    def _images(self, betas: NDArray[np.float64], side: int) -> NDArray[np.float64]:
        """``[sampled point, beta]``, a few at a time, since each takes the whole grid on the way."""
        parts = np.array_split(betas, -(-len(betas) // 8))
        return np.hstack([self._to_image @ to_host(self.space.solutions(part, side)).T for part in parts])

    def _misfit_of(self, side: int, beta: float) -> NDArray:
        return self._signals[side] - to_host(self._equations.project(self.space.solutions([beta], side)[0]))

    def _flipped(self, signals: NDArray) -> NDArray:
        return signals * self._random.choice(np.array([-1, 1], np.int8), (len(signals), 1))

    def _shifted(self, signals: NDArray) -> NDArray:
        """A fit absorbs noise at the times when the object's sound arrives. Random delays fill that gap."""
        if np.iscomplexobj(signals):
            return np.fft.fft(self._shifted(np.fft.ifft(signals, norm="ortho").real), norm="ortho")
        delays = self._random.integers(signals.shape[1], size=len(signals))
        return np.stack([np.roll(row, delay) for row, delay in zip(signals, delays, strict=True)])

    def _strength(self, signals: NDArray, beta: float) -> float:
        """How much of these signals, taken as noise, reaches an image."""
        total = 0.0
        for _ in range(_FLIPS):
            sides, norms = self._equations.sides_of(self._flipped(signals))
            # Without the preconditioner a few singular vectors would dominate, and the sum would be noisy.
            total += float((dots(sides, self._equations.precondition(sides, beta)) * norms**2)[0, 0])
        return total**0.5

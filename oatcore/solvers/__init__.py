"""Solvers. The iterative ones take any linear operator, and keep their vectors on a projector's device."""

from oatcore.solvers.backprojection import universal_backprojection
from oatcore.solvers.choice import BetaChoice, choose_beta
from oatcore.solvers.conjugate_gradients import cg
from oatcore.solvers.fitting import coefficients_of
from oatcore.solvers.operators import on_grid, stack_operators
from oatcore.solvers.penalty import Penalty
from oatcore.solvers.proximal import lattice_denoiser, non_negative, proximal_gradient, total_variation
from oatcore.solvers.solution import Solution
from oatcore.solvers.sweep import sweep_beta

# isort: split
# For oatcore's other packages. What users may rely on is in __all__.
from oatcore.solvers._aperture import angular_step, is_curve  # noqa: F401
from oatcore.solvers._equations import Equations, checked_noise  # noqa: F401
from oatcore.solvers.backprojection import planar_backprojection  # noqa: F401

__all__ = [
    "BetaChoice",
    "Penalty",
    "Solution",
    "cg",
    "choose_beta",
    "coefficients_of",
    "lattice_denoiser",
    "non_negative",
    "on_grid",
    "proximal_gradient",
    "stack_operators",
    "sweep_beta",
    "total_variation",
    "universal_backprojection",
]

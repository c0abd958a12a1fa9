"""All that decides how a fast projector sums."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from oatcore._propagation import propagation_of
from oatcore.basis import Basis
from oatcore.grids import Grid
from oatcore.projectors._pipeline.backend import Backend, SumsPlan
from oatcore.projectors._pipeline.geometry import sample_distance
from oatcore.projectors._pipeline.symmetry import Folding, fold
from oatcore.scanner import Scanner

Planner = Callable[["Setup"], SumsPlan]


@dataclass(frozen=True, eq=False)
class Setup:
    """The scanner has point detectors that are all alike, and no absorption."""

    scanner: Scanner
    grid: Grid
    basis: Basis
    planner: Planner
    dtype: np.dtype
    symmetry: bool
    backend: Backend
    share: float = 1.0
    """Of all the detectors, if the scanner has only some of them, for a trial."""

    @property
    def tolerance(self) -> float | None:
        """How far a detector may be moved to share another's work."""
        # In float32 this admits positions that were stored as float32, and changes a signal by under 1e-4.
        samples = 1e-4 if self.dtype == np.float32 else 1e-10
        return samples * sample_distance(self.scanner) if self.symmetry else None

    @cached_property
    def folding(self) -> Folding:
        return fold(self.scanner.positions, self.grid, self.tolerance, propagation_of(self.scanner))

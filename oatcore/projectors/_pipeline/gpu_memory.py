"""How much of a GPU's memory a reconstruction takes, and what to say when it runs out."""

import importlib
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from typing import Any, TypeVar, cast

from oatcore._support.memory import readable
from oatcore.errors import InputError
from oatcore.grids import Grid
from oatcore.scanner import Scanner

Function = TypeVar("Function", bound=Callable[..., Any])

# Counted, not measured: positions, 16 copies with their table, and a solver's vectors in double precision.
_BYTES_PER_POINT = 320
_BYTES_PER_SAMPLE = 24
# A slab's histograms and their FFTs.
_SLAB_BYTES = 1 << 29


def points_that_fit(scanner: Scanner) -> float:
    """About how many. What CuPy's pool holds but no array uses counts as free, since it is reused."""
    cupy = importlib.import_module("cupy")
    room = cupy.cuda.runtime.memGetInfo()[0] + cupy.get_default_memory_pool().free_bytes()
    return (room - _SLAB_BYTES - _BYTES_PER_SAMPLE * scanner.detectors * scanner.samples) / _BYTES_PER_POINT


@contextmanager
def naming_a_spacing(scanner: Scanner, grid: Grid) -> Iterator[None]:
    """Turn CuPy's ``OutOfMemoryError`` into advice."""
    try:
        yield
    except MemoryError as error:
        if not type(error).__module__.startswith("cupy"):
            raise
        # The job did not fit, whatever the count says, so the advice at least halves it.
        points = min(points_that_fit(scanner), grid.size / 2)
        if points >= 1:
            spacing = grid.spacing * (grid.size / points) ** (1 / max(1, sum(n > 1 for n in grid.shape)))
            digit = 10.0 ** (math.floor(math.log10(spacing)) - 1)
            remedy = f"a spacing of {1e3 * math.ceil(spacing / digit) * digit:.2g}mm should fit"
        else:
            signals = readable(_BYTES_PER_SAMPLE * scanner.detectors * scanner.samples)
            remedy = f"no spacing would fit beside the signals' {signals}, so use fewer channels or samples"
        raise InputError(
            f"the GPU ran out of memory at a spacing of {1e3 * grid.spacing:.3g} mm: {remedy}; or use the "
            "device 'cpu'"
        ) from None


def within_gpu_memory(function: Function) -> Function:
    """``naming_a_spacing`` for a solver, whose first argument is a projector."""

    @wraps(function)
    def call(projector: Any, *arguments: Any, **options: Any) -> Any:
        if getattr(projector, "device", "cpu") == "cpu":
            return function(projector, *arguments, **options)
        with naming_a_spacing(projector.scanner, projector.grid):
            return function(projector, *arguments, **options)

    return cast(Function, call)

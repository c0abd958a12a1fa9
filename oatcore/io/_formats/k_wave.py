"""k-Wave's binary sensor masks."""

import re

import numpy as np
from numpy.typing import NDArray

from oatcore.errors import InputError
from oatcore.io import _units
from oatcore.io._formats.inventory import Inventory
from oatcore.io._formats.stored import Found, Positions
from oatcore.io._formats.variable import Variable


def mask_positions(file: Inventory, mask: Variable, values: NDArray) -> Found[Positions]:
    """The mask's points, about the grid's middle point."""
    dx, *others = (file.scalar(name) for name in ("dx", "dy", "dz")[: max(values.ndim, 1)])
    if dx is None or values.ndim > 3:
        raise InputError(
            f"{mask} is a binary mask, and the file has no grid step 'dx' to place it: save dx, dy and dz "
            f"as plain variables, or give the positions with {_units.option('detectors')}"
        )
    steps = [dx, *(step or dx for step in others)]
    indices = np.argwhere(values)
    positions = Positions(
        (indices - np.array(values.shape) // 2) * [step.value for step in steps],
        by_rows=True,
        by_columns=True,
        orders={"F": np.lexsort(indices.T), "C": np.arange(len(indices))},
        doubt=f"the points of the mask {mask}: F has x running fastest, as MATLAB's k-Wave and the older "
        "interface of k-wave-python do, and C has the last axis fastest, as its newer one does",
        custom="F" if _matlab_itself_wrote(file) else "",
    )
    return Found(positions, (mask.name, *(name for step in steps for name in step.names)))


def _matlab_itself_wrote(file: Inventory) -> bool:
    with file.path.open("rb") as stream:
        return bool(re.match(rb"MATLAB .*Platform: (PCWIN|GLNX|MAC)", stream.read(116)))

"""Whether some other place for a cube explains its row of Table II."""

from collections.abc import Iterator, Mapping

import numpy as np
from numpy.typing import NDArray

from oatcore.projectors import MODELS
from oatcore.studies._placements import UNPINNED
from oatcore.studies.running import Results
from oatcore.studies.scorecard._claims import paper_values
from oatcore.studies.scorecard._measure import Measure, Reading
from oatcore.studies.scorecard._noiseless import refutation, table_cells
from oatcore.studies.scorecard._rules import REPRODUCED, verdict

CUBES_PLACE = "cube's place"
_NUMBERS = [f"{kind}.{{}}.{model}" for kind in ("emse", "spread") for model in MODELS]


def reproduced_by_place(assumptions: Results) -> dict[str, NDArray[np.int_]]:
    """How many of a cube's four numbers in Table II, each model's mean and spread, each place reproduces.

    Parameters
    ----------
    assumptions : Results
        Those of ``Assumptions``.

    Returns
    -------
    dict of str to ndarray, shape (places,)
        For the cubes ``edge``, ``blurred``, ``slow`` and ``uniform``, with the default place first. The slow
        one's places come twice: following its sphere, and then held.
    """
    paper = paper_values()

    def count(cube: str, errors: NDArray[np.float64]) -> int:
        if errors.shape[1] < 2:
            return 0
        cells = table_cells(cube, *errors, random=False)
        names = (name.format(cube) for name in _NUMBERS)
        return sum(verdict("value", paper[name], cells[name]) == REPRODUCED for name in names)

    return {
        cube: np.array([count(cube, errors) for errors in places])
        for cube, places in _errors(assumptions).items()
    }


def serving(assumptions: Results, default: Mapping[str, Measure]) -> Iterator[Reading]:
    """A moved cube is a reading only where that one place reproduces all four of its numbers."""
    errors, paper = _errors(assumptions), paper_values()
    for cube, counts in reproduced_by_place(assumptions).items():
        for place in filter(None, np.flatnonzero(counts == len(_NUMBERS))):
            cells = table_cells(cube, *errors[cube][place]) | refutation(cube, *errors[cube][place])
            # Where these few objects change a verdict even at the default place, moving is not to thank.
            unmoved = table_cells(cube, *errors[cube][0], random=False)
            for name in (number.format(cube) for number in _NUMBERS):
                few, whole = (verdict("value", paper[name], found[name]) for found in (unmoved, default))
                if few != whole:
                    del cells[name]
            yield Reading(f"{cube} cube at place {place}", CUBES_PLACE, cells, added_afterwards=True)


def _errors(assumptions: Results) -> dict[str, list[NDArray[np.float64]]]:
    """For each cube and place, ``[model, object]`` over the objects that leave it room."""
    placed, edge = (
        np.array([assumptions[f"placements/{model}"][name] for model in MODELS])
        for name in ("least_mse", "edge_mse")
    )
    cubes = {cube: placed[..., index] for index, cube in enumerate(UNPINNED)} | {"edge": edge}
    cubes["slow"] = np.concatenate([cubes["slow"], placed[..., -1]], axis=2)
    return {
        cube: [place[:, np.isfinite(place[0])] for place in np.moveaxis(errors, 2, 0)]
        for cube, errors in cubes.items()
    }

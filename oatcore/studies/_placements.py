"""Other places for the four cubes that the paper describes in words, but does not pin down."""

import numpy as np
from numpy.typing import NDArray

from oatcore.phantom import Phantom
from oatcore.studies.regions import _BLURRED, ANCHORS, ROI_SIDE, _is_clear

UNPINNED = ("edge", "blurred", "slow", "uniform")
# Keeps the placements' random numbers apart from the phantoms' and the noise's.
_STREAM = 3


def placement(number: int, seed: int) -> tuple[float, ...]:
    """``rois`` drawn evenly from the admissible ones in the plane z = 0. Number 0 is the default."""
    if not number:
        return ANCHORS
    random = np.random.default_rng([seed, number, _STREAM])
    anchors = list(ANCHORS[:2])
    for cube in UNPINNED:
        candidates = np.pad(random.uniform(-4.2e-3, 4.2e-3, (4000, 2)), ((0, 0), (0, 1)))
        anchors += candidates[_is_admissible(cube, candidates)][0, :2].round(6).tolist()
    return tuple(anchors)


def _is_admissible(cube: str, centres: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Whether a cube about each centre holds its kind of feature in the mean phantom, and no other."""
    phantom = Phantom.paper()
    heights = [np.linalg.norm(centres - s.centre, axis=1) - s.radius for s in phantom.spheres]
    if cube == "edge":
        return (np.abs(heights[0]) < ROI_SIDE / 4) & _is_clear(phantom, centres, but=(0, 1))
    if cube == "blurred":
        return np.any(
            [(np.abs(heights[i]) < ROI_SIDE / 4) & _is_clear(phantom, centres, but=(i,)) for i in _BLURRED],
            axis=0,
        )
    if cube == "slow":
        return (np.abs(heights[1]) < phantom.spheres[1].blur / 2) & _is_clear(phantom, centres, but=(1,))
    return _is_clear(phantom, centres, but=())

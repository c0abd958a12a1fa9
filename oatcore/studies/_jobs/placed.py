"""One object's reconstruction, scored in many placements of the cubes at once."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from oatcore.errors import InputError
from oatcore.metrics import Regions
from oatcore.phantom import Phantom
from oatcore.solvers import cg
from oatcore.studies import regions
from oatcore.studies._engine.unit import Unit, Work
from oatcore.studies._placements import UNPINNED, placement
from oatcore.studies.simulation import Simulation
from oatcore.studies.store import Arrays

# All the cubes at once are scored on a coarser display grid, to save memory.
MOST_DISPLAY_POINTS = 256


@dataclass(frozen=True)
class PlacedDescent(Unit):
    """``least_mse[placement, cube]`` within ``iterations`` of plain CG, from placement 0 to ``placements``.

    The cubes are the ``UNPINNED``, and then the slow one again, held at its distance from the centre. One for
    which this object leaves no clear room is NaN.
    """

    simulation: Simulation
    model: str
    realisation: int
    placements: int
    iterations: int

    @property
    def label(self) -> str:
        return f"{self.model}-placed-{self.realisation:02d}"

    @property
    def cost(self) -> float:
        return self.iterations * self.simulation._iteration_seconds(self.model)

    def compute(self, work: Work) -> Arrays:
        simulation, phantom = self.simulation, self.simulation.phantom(self.realisation)
        placements = [simulation.rois, *(placement(n + 1, simulation.seed) for n in range(self.placements))]
        centres = np.array([self._centres(phantom, anchors) for anchors in placements])
        cubes = [
            [regions.cube_points(at, self._axis).reshape(-1, 3) for at in row]
            for row in np.nan_to_num(centres)
        ]
        projector, truth = simulation._shared_projector(self.model, work.device), phantom.values(cubes)
        sampler, least = Regions(projector.grid, projector.basis, {"": cubes}), np.mean(truth**2, axis=-1)

        def score(iteration: int, coefficients: NDArray) -> None:
            np.minimum(least, np.mean((sampler.sample(coefficients)[""] - truth) ** 2, axis=-1), out=least)
            work.report(iteration / self.iterations)

        cg(
            projector,
            simulation.signals(self.realisation),
            iterations=self.iterations,
            tolerance=0,
            callback=score,
        )
        return {"least_mse": np.where(np.isnan(centres[..., 0]), np.nan, least)}

    @property
    def _axis(self) -> NDArray[np.float64]:
        stride = max(1, self.simulation.display_points // MOST_DISPLAY_POINTS)
        return self.simulation.display_axis[::stride]

    def _centres(self, phantom: Phantom, anchors: tuple[float, ...]) -> NDArray[np.float64]:
        places = dict(zip(UNPINNED, np.reshape(anchors, (-1, 2))[1:], strict=True))
        centres = np.full((len(UNPINNED) + 1, 3), np.nan)
        for index, cube in enumerate((*UNPINNED, "slow")):
            with suppress(InputError):
                follows = index < len(UNPINNED)
                centres[index] = regions._centre(phantom, cube, places[cube], follow_radius=follows)
        return centres


@dataclass(frozen=True)
class PlacedEdge(PlacedDescent):
    """The sharp cube alone, on the whole display grid: a coarser one moves its ratio by several per cent."""

    @property
    def label(self) -> str:
        return f"{self.model}-edge-{self.realisation:02d}"

    @property
    def _axis(self) -> NDArray[np.float64]:
        return self.simulation.display_axis

    def _centres(self, phantom: Phantom, anchors: tuple[float, ...]) -> NDArray[np.float64]:
        return super()._centres(phantom, anchors)[:1]

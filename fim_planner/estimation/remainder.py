"""What is left of a belief, cell by cell, for the search that comes next."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fim_planner.estimation.target_estimator import TargetEstimator
from fim_planner.model.chance_map import MOST_CELLS, ChanceMap
from fim_planner.model.masses import blurred, bounds_of, grid_over
from fim_planner.model.regions import Mixture
from fim_planner.model.relief import Raster
from fim_planner.numerics.arrays import Array

_CELLS_IN_A_LANE, _FEWEST_CELLS = 5.0, 200
_LEAST_CELL = 0.2  # metres; a much smaller one would be taken for degrees
_LEFT_OUT = 1e-4  # of a belief, at each end of each axis


def remainder(
    estimators: Sequence[TargetEstimator], time: float, most_cells: int = MOST_CELLS
) -> Raster:
    """Return the chances of the targets that are not found, or else of all. They sum to one."""
    scenario = estimators[0].prior.scenario
    wanted = [one for one in estimators if not one.posterior(time).is_found(scenario.fix_radius)]
    wanted = wanted or list(estimators)
    bounds = bounds_of([one.posterior(time).cloud() for one in wanted], _LEFT_OUT)
    span = float(np.ptp(bounds, axis=0).max()) + 1.0
    cell = max(min(scenario.footprint.lane / _CELLS_IN_A_LANE, span / _FEWEST_CELLS), _LEAST_CELL)
    if isinstance(given := wanted[0].prior.area, ChanceMap):
        cell = given.raster.cell / np.ceil(given.raster.cell / cell)
    grid = grid_over(bounds + 0.02 * span * np.array([[-1], [1]]), cell, most_cells)
    masses = np.sum([_masses(one, time, grid) for one in wanted], axis=0)
    return grid._replace(values=(masses / masses.sum()).astype(np.float32))


def _masses(estimator: TargetEstimator, time: float, grid: Raster) -> Array:
    """The silence is known more finely than a cloud shows it, and so is a map."""
    prior, posterior = estimator.prior, estimator.posterior(time)
    if not prior.is_still or posterior.detected >= 0.5:
        cloud = posterior.cloud()
        return blurred(cloud.points, cloud.weights, grid)
    weights, means, covariances = prior.stated
    masses = (prior.area or Mixture(weights, means[:, :2], covariances[:, :2, :2])).masses_on(grid)
    if missed := estimator.inference.undetected.grid:
        masses = masses * missed.factors(grid.nodes).sum(axis=0).reshape(grid.values.shape)
    masses = masses * ((1.0 - posterior.detected) / masses.sum())
    if posterior.detected > 0.0:
        cloud = replace(posterior, detected=1.0).cloud()
        masses += blurred(cloud.points, posterior.detected * cloud.weights, grid)
    return masses

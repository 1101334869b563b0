"""What is left of a belief, cell by cell, for the search that comes next."""

from collections.abc import Sequence

import numpy as np

from fim_planner.estimation.settings import POSTERIOR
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
    scenario = estimators[0].target.scenario
    wanted = [one for one in estimators if not one.answer.is_found(time, scenario.fix_radius)]
    wanted = wanted or list(estimators)
    bounds = bounds_of([one.posterior.cloud(time) for one in wanted], _LEFT_OUT)
    span = float(np.ptp(bounds, axis=0).max()) + 1.0
    cell = max(min(scenario.footprint.lane / _CELLS_IN_A_LANE, span / _FEWEST_CELLS), _LEAST_CELL)
    if isinstance(given := wanted[0].target.area, ChanceMap):
        cell = given.raster.cell / np.ceil(given.raster.cell / cell)
    grid = grid_over(bounds + 0.02 * span * np.array([[-1], [1]]), cell, most_cells)
    masses = np.sum([_masses(one, time, grid) for one in wanted], axis=0)
    return grid._replace(values=(masses / masses.sum()).astype(np.float32))


def _masses(estimator: TargetEstimator, time: float, grid: Raster) -> Array:
    """The silence is known more finely than a cloud shows it, and so is a map."""
    target, posterior, unheard = estimator.target, estimator.posterior, estimator.gaussians.unheard
    if unheard is None or not target.is_still or posterior.heard >= POSTERIOR.likely:
        cloud = posterior.cloud(time)
        return blurred(cloud.points, cloud.weights, grid)
    prior = target.area or Mixture(
        target.weights, target.means[:, :2], target.covariances[:, :2, :2]
    )
    masses = prior.masses_on(grid) * unheard.silence_at(grid.nodes).reshape(grid.values.shape)
    masses *= (1.0 - posterior.heard) / masses.sum()
    if posterior.heard > POSTERIOR.no_contact:
        weights, means, *_ = posterior.heard_points
        masses += blurred(means[:, :2], posterior.heard * weights, grid)
    return masses

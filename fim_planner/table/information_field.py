"""Q at every node of a table's grid."""

import math

import numpy as np

from fim_planner.model.expectation import COARSE, FINE
from fim_planner.model.information import COS, SIN, TIME, InformationModel, X, Y, packed_rates
from fim_planner.numerics.arrays import Array
from fim_planner.numerics.threads import Team
from fim_planner.scenario.problem import Scenario
from fim_planner.solver.grid import Grid

MOVING_TARGET_EPOCHS = 12
"""How many times over the horizon the field of a moving target is evaluated."""

_BLUR_REACH = 4.0  # sigmas
_MAX_LATTICE = 700
_BATCH = 2048


class InformationField:
    """Fills in Q for a scenario that is stated in its table's frame."""

    def __init__(self, local: Scenario, grid: Grid, team: Team) -> None:
        self._local, self._grid, self._team = local, grid, team
        self._model = local.information_model(COARSE if local.prior.moving else FINE)
        self._epoch: int | None = None

    def fill(self, time_to_go: float, rates: Array) -> None:
        """Bring `rates` (headings, targets · entries, nx, ny) up to date for a time to go."""
        horizon = self._local.horizon
        epochs = MOVING_TARGET_EPOCHS if self._local.prior.moving else 1
        epoch = int(epochs * (1.0 - time_to_go / horizon))
        if epoch == self._epoch:
            return
        self._epoch = epoch
        if blurs := self._blurs():
            self._fill_by_blur(blurs, rates)
        else:
            self._fill_directly((epoch + 0.5) * horizon / epochs, rates)

    def _fill_directly(self, time: float, rates: Array) -> None:
        xs, ys, headings = map(self._grid.axis, range(3))

        def fill_rows(first: int, stop: int) -> None:
            for heading, layer in zip(headings, rates, strict=False):
                _evaluate(self._model, xs[first:stop], ys, heading, time, layer[:, first:stop])

        self._team(fill_rows, len(xs))

    def _blurs(self) -> list[tuple[Array, Array]]:
        """Return a lattice and its weights for each axis, if blurring is possible and cheaper.

        Q depends only on the target's offset from the aircraft. Its average over a prior whose axes
        are the grid's is therefore a separable Gaussian blur of Q for a known target.
        """
        local, prior = self._local, self._local.prior
        if prior.moving or prior.targets > 1 or local.expectation.method != "quadrature":
            return []
        sigmas = np.sqrt(np.diag(prior.covariances[0])[:2])
        if abs(prior.covariances[0, 0, 1]) > 1e-6 * sigmas.prod():
            return []
        reaches = np.add(self._grid.upper[:2], _BLUR_REACH * sigmas)
        counts = 2 * np.ceil(reaches / np.minimum(0.45 * local.feature_size, 0.8 * sigmas)) + 1
        direct = math.prod(self._grid.shape[:2]) * self._model.points.shape[1]
        if counts.max() > _MAX_LATTICE or 6 * counts.prod() > direct:
            return []
        blurs = []
        for axis, (sigma, reach, count) in enumerate(zip(sigmas, reaches, counts, strict=True)):
            lattice = np.linspace(-reach, reach, int(count))
            distances = np.abs(self._grid.axis(axis)[:, None] - lattice) / sigma
            weights = np.exp(-0.5 * distances**2) * (distances < 1.2 * _BLUR_REACH)
            blurs.append((lattice, weights / weights.sum(axis=1, keepdims=True)))
        return blurs

    def _fill_by_blur(self, blurs: list[tuple[Array, Array]], rates: Array) -> None:
        (xs, x_weights), (ys, y_weights) = blurs
        known_target = self._model._replace(points=np.array([[[0.0, 0.0, 0.0, 0.0, 1.0]]]))
        sharp = np.empty((rates.shape[1], len(xs), len(ys)))
        for heading, layer in zip(self._grid.axis(2), rates, strict=False):
            _evaluate(known_target, xs, ys, heading, 0.0, sharp)
            layer[...] = x_weights @ sharp @ y_weights.T


def _evaluate(
    model: InformationModel, xs: Array, ys: Array, heading: float, time: float, out: Array
) -> None:
    """Fill `out` (targets · entries, len(xs), len(ys)), a few rows at a time to spare memory."""
    rows = max(_BATCH // len(ys), 1)
    for first in range(0, len(xs), rows):
        some = xs[first : first + rows]
        states = np.empty((5, len(some), len(ys)))
        states[X], states[Y], states[TIME] = some[:, None], ys, time
        states[COS], states[SIN] = math.cos(heading), math.sin(heading)
        rates = packed_rates(model, states.reshape(5, -1))
        out[:, first : first + rows] = rates.reshape(-1, len(some), len(ys))

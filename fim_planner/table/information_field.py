"""Q at every node of a table's grid."""

import math
import threading
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fim_planner.model.expectation import COARSE, FINE, Fineness
from fim_planner.model.geometry import NOSE_EAST, NOSE_NORTH, STATE_ROWS, TIME, TURN_RATE, X, Y
from fim_planner.model.information import InformationModel, packed_rates
from fim_planner.numerics.arrays import Array
from fim_planner.numerics.threads import Team
from fim_planner.scenario.problem import Scenario
from fim_planner.solver.grid import Grid

MOVING_TARGET_EPOCHS = 12
"""How many times over the horizon the field of a moving target is evaluated."""

_BLUR_REACH = 4.0  # sigmas
_MAX_LATTICE = 700
_BATCH = 2048
_VIEW_HEADINGS, _MOTION_HEADINGS = 48, 24  # at which Q is worked out over terrain


class View(NamedTuple):
    """The aircraft at some way from each node."""

    heading: float
    time: float
    east: float = 0.0
    north: float = 0.0
    turn_rate: float = 0.0


class InformationField:
    """Evaluates Q for a scenario that is stated in its table's frame."""

    def __init__(self, local: Scenario, grid: Grid, team: Team, fineness: Fineness = FINE) -> None:
        self._local, self._grid, self._team = local, grid, team
        self._model = local.information_model(COARSE if local.prior.moving else fineness)
        self._epoch: int | None = None
        self._at_nodes: dict[float, Array] = {}
        self._filling = threading.Lock()

    def new_epoch(self, time_to_go: float) -> float | None:
        """Return the time at which to evaluate Q, unless the last field still serves."""
        horizon = self._local.horizon
        epochs = MOVING_TARGET_EPOCHS if self._local.prior.moving else 1
        epoch, before = max(int(epochs * (1.0 - time_to_go / horizon)), 0), self._epoch
        self._epoch = epoch
        return None if epoch == before else (epoch + 0.5) * horizon / epochs

    def fill(self, time_to_go: float, rates: Array) -> None:
        """Bring `rates` (headings, targets · entries, nx, ny) up to date for a time to go."""
        if (time := self.new_epoch(time_to_go)) is None:
            return

        def fill_layers(first: int, stop: int) -> None:
            for heading, layer in zip(self._grid.axis(2)[first:], rates[first:stop], strict=False):
                self.evaluate(View(heading, time), layer)

        self._team(fill_layers, len(rates))

    def evaluate(self, view: View, out: Array) -> None:
        """Fill `out` (targets · entries, nx, ny)."""
        places = self._grid.axis(0) + view.east, self._grid.axis(1) + view.north
        if self._local.terrain:
            self._read_off_the_nodes(view, places, out)
            return
        if not self._lattices:
            _evaluate(self._model, *places, view, out)
            return
        (xs, _), (ys, _) = self._lattices
        x_weights, y_weights = map(_blur, places, self._lattices)
        sharp = np.empty((len(out), len(xs), len(ys)))
        known_target = self._model._replace(points=np.array([[[0.0, 0.0, 0.0, 0.0, 1.0]]]))
        _evaluate(known_target, xs, ys, view, sharp)
        out[...] = x_weights @ sharp @ y_weights.T

    def _read_off_the_nodes(self, view: View, places: tuple[Array, Array], out: Array) -> None:
        """Rays are costly, so over terrain Q is worked out once at each node, and interpolated."""
        with self._filling:
            if (rate := view.turn_rate * self._local.feels_bank) not in self._at_nodes:
                self._at_nodes[rate] = self._all_headings(rate)
        layers = self._at_nodes[rate]
        first, share = divmod(view.heading / math.tau * len(layers), 1.0)
        before, after = (layers[(int(first) + i) % len(layers)] for i in range(2))
        x_weights, y_weights = (_between(places[i], self._grid.axis(i)) for i in range(2))
        out[...] = x_weights @ (before + share * (after - before)) @ y_weights.T

    def _all_headings(self, turn_rate: float) -> Array:
        """Return Q (headings, targets · entries, nx, ny). A node's headings share its rays."""
        local, xs, ys = self._local, self._grid.axis(0), self._grid.axis(1)
        views = any(sensor.field_of_view or sensor.has_antenna for sensor in local.sensors)
        turns = any(one.kind.needs_velocity or one.kind.fingerprint for one in local.sensors)
        count = _VIEW_HEADINGS if views else _MOTION_HEADINGS if turns else 1
        headings, columns = np.arange(count) * math.tau / count, []
        for x in xs:
            states = np.empty((STATE_ROWS, len(ys), count))
            states[X], states[Y], states[TIME], states[TURN_RATE] = x, ys[:, None], 0.0, turn_rate
            states[NOSE_EAST], states[NOSE_NORTH] = np.cos(headings), np.sin(headings)
            rates = packed_rates(self._model, states.reshape(STATE_ROWS, -1))
            columns.append(rates.reshape(-1, len(ys), count).astype(np.float32))
        return np.ascontiguousarray(np.transpose(columns, (3, 1, 0, 2)))

    @cached_property
    def _lattices(self) -> list[tuple[Array, float]]:
        """Return a lattice and a σ for each axis, if blurring is possible and cheaper.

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
        lattices = (np.linspace(-r, r, int(n)) for r, n in zip(reaches, counts, strict=True))
        return list(zip(lattices, sigmas.tolist(), strict=True))


def _blur(places: Array, axis: tuple[Array, float]) -> Array:
    lattice, sigma = axis
    distances = np.abs(np.clip(places, lattice[0], lattice[-1])[:, None] - lattice) / sigma
    weights = np.exp(-0.5 * distances**2) * (distances < 1.2 * _BLUR_REACH)
    return weights / weights.sum(axis=1, keepdims=True)


def _between(places: Array, nodes: Array) -> Array:
    """Return the weights (places, nodes) of linear interpolation."""
    gaps = np.clip(places, nodes[0], nodes[-1])[:, None] - nodes
    return np.maximum(1.0 - np.abs(gaps) / (nodes[1] - nodes[0]), 0.0)


def _evaluate(model: InformationModel, xs: Array, ys: Array, view: View, out: Array) -> None:
    """Fill `out` (targets · entries, len(xs), len(ys)), a few rows at a time to spare memory."""
    rows = max(_BATCH // len(ys), 1)
    for first in range(0, len(xs), rows):
        some = xs[first : first + rows]
        states = np.empty((STATE_ROWS, len(some), len(ys)))
        states[X], states[Y] = some[:, None], ys
        states[NOSE_EAST], states[NOSE_NORTH] = math.cos(view.heading), math.sin(view.heading)
        states[TIME], states[TURN_RATE] = view.time, view.turn_rate
        rates = packed_rates(model, states.reshape(STATE_ROWS, -1))
        out[:, first : first + rows] = rates.reshape(-1, len(some), len(ys))

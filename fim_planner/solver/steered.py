"""The tuned path: a system that drifts in a plane at a velocity set by the angle it steers.

    d(x, y)/dt = drift(ψ)        dψ/dt = u,  |u| ≤ bound        dZ/dt = Q(x, y, ψ, t)

It works in float32 and uses symmetry. At first order it takes the steps of the general stepper.

A state is (slots, fields, cells), and each slot holds the layer of one angle. A layer's cells are
its rows laid end to end, with a border of ghost cells, and there are ghost layers at both ends.
Every neighbour is then a constant distance away in memory, so no loop tests for an edge. Each
field is padded to whole lanes, so that most loads and all stores keep within one cache line.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from fim_planner.numerics.alignment import aligned_zeros
from fim_planner.numerics.arrays import Array
from fim_planner.numerics.packed import congruence, pack
from fim_planner.numerics.threads import Team
from fim_planner.solver.covariance import PLANAR_RUN, CovarianceMetric, absorb, new_scratch
from fim_planner.solver.first_order import sweep
from fim_planner.solver.ghost_cells import RUN, copy_interior, fill_border, flip_layer, turn_layer
from fim_planner.solver.grid import Grid
from fim_planner.solver.high_order import stage_kernel
from fim_planner.solver.lanes import LANES
from fim_planner.solver.schemes import Scheme
from fim_planner.solver.slots import sweep_slots
from fim_planner.solver.symmetry import Folding


@dataclass(frozen=True)
class SteeredSystem:
    grid: Grid
    """Over x, y and ψ. It is centred on the origin, and ψ is periodic."""
    drift: Array
    """(layers, 2)."""
    bound: float
    covariances: Array
    """(blocks, size, size): Φ with no time to go."""
    metric: CovarianceMetric
    folding: Folding
    unknowns_map: Callable[[Array], Array]
    """The effect on a block's unknowns of a rotation or reflection of the plane."""
    fill_rates: Callable[[float, Array], None]
    """Brings Q (stored layers, blocks · entries, nx, ny) up to date for a time to go."""


def crossings(grid: Grid, drift: Array, bound: float) -> Array:
    """Return the signed cells crossed in unit time (layers, 3) along each axis."""
    return np.column_stack([drift, np.full(len(drift), bound)]) / grid.spacing


def crossing_rate(grid: Grid, drift: Array, bound: float) -> float:
    return float(np.abs(crossings(grid, drift, bound)).sum(axis=1).max())


class SteeredStepper:
    """Steps a SteeredSystem. All its memory is allocated before the first step."""

    def __init__(self, system: SteeredSystem, scheme: Scheme, team: Team) -> None:
        self._system, self._team, self._reach = system, team, scheme.reach
        self._stored = system.folding.stored
        self._crossings = crossings(system.grid, system.drift, system.bound)
        self.crossing_rate = crossing_rate(system.grid, system.drift[: self._stored], system.bound)
        height, width = (n + 2 * scheme.reach for n in system.grid.shape[:2])
        self._plane, self._cells = (height, width), math.ceil(height * width / LANES) * LANES
        self._start = np.append(0.0, pack(system.covariances))
        self._rates = aligned_zeros((self._stored, len(self._start) - 1, self._cells), np.float32)
        shares: list[tuple[int, int]] = []
        team(lambda lowest, stop: shares.append((lowest, stop)), self._stored)
        self._sides = {lowest: aligned_zeros((PLANAR_RUN,), np.float32) for lowest, _ in shares}
        self._scratch = {lowest: new_scratch(system.metric.size) for lowest, _ in shares}
        self._stage = stage_kernel(scheme.reach)
        self.in_place, self._sweeps_down = scheme.reach == 1, False
        in_order = np.arange(self._stored + 2 * scheme.reach)
        slots = sweep_slots(self._stored, sorted(shares)) if self.in_place else (in_order, in_order)
        self._slots: Array = slots[0]
        self._next_slots: Array = slots[1]
        outside = [*range(-scheme.reach, 0), *range(self._stored, self._stored + scheme.reach)]
        self._ghosts = [self._ghost(layer) for layer in outside]

    def copy_field(self, state: Array, field: int, out: Array) -> None:
        """Fill `out` (stored layers, nx, ny) with φ, which is field 0, or an entry of Φ."""

        def copy_layers(lowest: int, stop: int) -> None:
            slots, (_, width) = self._slots[lowest + self._reach :], self._plane
            copy_interior(state, slots, field, width, self._reach, out[lowest:stop])

        self._team(copy_layers, self._stored)

    def initial_state(self) -> Array:
        slots = max(self._slots[-1], self._next_slots[-1]) + 1
        state = aligned_zeros((slots, len(self._start), self._cells), np.float32)
        state[:] = self._start[:, None]
        return state

    def prepare(self, time_to_go: float) -> None:
        inside = slice(self._reach, -self._reach)
        rates = self._rates[..., : math.prod(self._plane)].reshape(self._stored, -1, *self._plane)
        self._system.fill_rates(time_to_go, rates[..., inside, inside])

    def transport(
        self, source: Array, first: Array, target: Array, keep: float, step: float, absorb: float
    ) -> None:
        reads, writes = self._slots, self._next_slots
        system = self._rates, self._crossings, self._system.metric, self._plane

        def step_layers(lowest: int, stop: int) -> None:
            scratch = self._scratch[lowest]
            if self.in_place:
                layers = (stop - 1, lowest - 1, -1) if self._sweeps_down else (lowest, stop, 1)
                sweep(source, reads, writes, layers, *system, step, self._sides[lowest], scratch)
            else:
                states = source, first, target
                self._stage(states, (lowest, stop), *system, keep, step, absorb, scratch)
            self._fill_ghost_layers(target, writes, lowest, stop)

        self._team(step_layers, self._stored)
        self._slots, self._next_slots, self._sweeps_down = writes, reads, not self._sweeps_down

    def absorb(self, state: Array, duration: float) -> None:
        def absorb_layers(lowest: int, stop: int) -> None:
            metric, scratch = self._system.metric, self._scratch[lowest]
            for stored in range(lowest, stop):
                layer = state[self._slots[stored + self._reach]]
                absorb(metric, layer, self._rates[stored], 0, layer.shape[1], duration, scratch)
                fill_border(layer, self._plane, self._reach)
            self._fill_ghost_layers(state, self._slots, lowest, stop)

        self._team(absorb_layers, self._stored)

    def _fill_ghost_layers(self, state: Array, slots: Array, lowest: int, stop: int) -> None:
        """Fill the ghost layers that stand for some stored ones, while those are in the cache."""
        for source, target, fill in self._ghosts:
            if lowest <= source - self._reach < stop:
                fill(state[slots[source]], state[slots[target]])

    def _ghost(self, layer: int) -> tuple[int, int, Callable[[Array, Array], None]]:
        """Return where a ghost layer is read from, where it lies, and what fills it."""
        folding = self._system.folding
        index = layer % len(folding.sources)
        matrix = folding.maps[index]
        mixing = self._mixing(matrix)
        if np.array_equal(np.abs(matrix), np.eye(2)):
            flips: dict[str, Any] = {
                "flip_x": bool(matrix[0, 0] < 0),
                "flip_y": bool(matrix[1, 1] < 0),
            }
            fill = partial(flip_layer, plane=self._plane, mixing=mixing, **flips)
        else:
            corners, shares = self._rotated_cells(matrix)
            sampled = np.empty((len(mixing), RUN), np.float32)
            lookup = {"corners": corners, "shares": shares, "sampled": sampled}
            fill = partial(turn_layer, width=self._plane[1], mixing=mixing, **lookup)
        return int(folding.sources[index]) + self._reach, layer + self._reach, fill

    def _mixing(self, matrix: Array) -> Array:
        """Return the map of fields that takes Φ back from a stored layer: Sᵀ Φ S."""
        unknowns = self._system.unknowns_map(matrix)
        block = congruence(unknowns.T).T
        blocks = [block] * len(self._system.covariances)
        return np.ascontiguousarray(block_diag(1.0, *blocks), np.float32)

    def _rotated_cells(self, matrix: Array) -> tuple[Array, Array]:
        spacing, (height, width) = self._system.grid.spacing[:2], self._plane
        last = np.array([[height - 1.0], [width - 1.0]], np.float32)
        in_cells = (matrix * spacing / spacing[:, None]).astype(np.float32)
        places = np.indices(self._plane, np.float32).reshape(2, -1) - last / 2
        places = np.clip(in_cells @ places + last / 2, 0.5, last - 0.5)
        rows, columns = places.astype(np.uint32)
        return rows * np.uint32(width) + columns, places - np.floor(places)

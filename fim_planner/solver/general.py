"""The stepper for any control-affine system, on a grid of any dimension, in float64.

With w = f + g u the velocity under the best control for the central slope of φ, and α the largest
speed along an axis that any control gives at that node, every field F follows

    ∂F/∂s = Σ_axes w (D⁺F + D⁻F) / 2 + α (D⁺F − D⁻F) / 2

For φ, that is the local Lax-Friedrichs Hamiltonian.
"""

import math
from typing import NamedTuple

import numpy as np

from fim_planner.numerics.arrays import Array
from fim_planner.numerics.jit import inlined, kernel
from fim_planner.numerics.threads import Team
from fim_planner.solver.carriers import Carrier
from fim_planner.solver.cascade import best_control
from fim_planner.solver.grid import Grid
from fim_planner.solver.schemes import Scheme, choose_taps

_DUAL_NORM = {1: math.inf, 2: 2, math.inf: 1}
_CENTRE = 3  # of a stencil of seven nodes


class _Flow(NamedTuple):
    """The dynamics at every node, in cells per unit time."""

    drift: Array
    control_matrices: Array
    top_speeds: Array
    bound: float
    norm: float
    shape: Array
    wraps: Array


class GeneralStepper:
    in_place = False

    def __init__(
        self,
        grid: Grid,
        dynamics: tuple[Array, Array],
        bound: float,
        norm: float,
        carrier: Carrier,
        scheme: Scheme,
        team: Team,
    ) -> None:
        drift, matrices = dynamics[0] / grid.spacing, dynamics[1] / grid.spacing[:, None]
        speeds = np.abs(drift) + bound * np.linalg.norm(matrices, _DUAL_NORM[norm], axis=2)
        shape = np.array(grid.shape)
        self._flow = _Flow(drift, matrices, speeds, float(bound), float(norm), shape, grid.wraps)
        self._carrier, self._reach, self._team = carrier, scheme.reach, team
        self.crossing_rate = float(speeds.sum(axis=1).max())

    def initial_state(self) -> Array:
        return self._carrier.initial_fields()

    def prepare(self, time_to_go: float) -> None:
        """The system does not depend on time."""

    def transport(
        self, source: Array, first: Array, target: Array, keep: float, step: float, absorb: float
    ) -> None:
        def transport_nodes(lowest: int, stop: int) -> None:
            _transport(self._flow, self._reach, source, first, target, keep, step, lowest, stop)

        self._team(transport_nodes, source.shape[1])
        if self._reach > 1:
            self._carrier.keep_valid(source, target)
        if absorb:
            self.absorb(target, absorb)

    def absorb(self, state: Array, duration: float) -> None:
        self._carrier.absorb(state, duration)


@kernel
def _transport(
    flow: _Flow,
    reach: int,
    source: Array,
    first: Array,
    target: Array,
    keep: float,
    step: float,
    lowest: int,
    stop: int,
) -> None:
    _, axes, controls = flow.control_matrices.shape
    stencils = np.empty((axes, 2 * _CENTRE + 1), np.int64)
    ahead, behind, slope = np.empty(axes), np.empty(axes), np.empty(axes)
    velocity, control = np.empty(axes), np.empty(controls)
    for node in range(lowest, stop):
        _fill_stencils(flow.shape, flow.wraps, node, stencils)
        for field in range(len(source)):
            for axis in range(axes):
                ahead[axis] = _rise(reach, source, field, stencils, axis, 1)
                behind[axis] = _rise(reach, source, field, stencils, axis, -1)
                slope[axis] = (ahead[axis] - behind[axis]) / 2
            if field == 0:
                best_control(flow.control_matrices[node], slope, flow.bound, flow.norm, control)
                for axis in range(axes):
                    velocity[axis] = flow.drift[node, axis]
                    for j in range(controls):
                        velocity[axis] += flow.control_matrices[node, axis, j] * control[j]
            change = 0.0
            for axis in range(axes):
                change += velocity[axis] * slope[axis]
                change += flow.top_speeds[node, axis] * (ahead[axis] + behind[axis]) / 2
            euler = source[field, node] + step * change
            target[field, node] = keep * first[field, node] + (1.0 - keep) * euler


@inlined
def _fill_stencils(shape: Array, wraps: Array, node: int, stencils: Array) -> None:
    stride = 1
    for axis in range(len(shape) - 1, -1, -1):
        count = shape[axis]
        here = node // stride % count
        for slot in range(stencils.shape[1]):
            there = here + slot - _CENTRE
            if not 0 <= there < count:
                there = there % count if wraps[axis] else min(max(there, 0), count - 1)
            stencils[axis, slot] = node + (there - here) * stride
        stride *= count


@inlined
def _rise(reach: int, fields: Array, field: int, stencils: Array, axis: int, way: int) -> float:
    stencil = (
        fields[field, stencils[axis, _CENTRE + 3 * way]],
        fields[field, stencils[axis, _CENTRE + 2 * way]],
        fields[field, stencils[axis, _CENTRE + way]],
        fields[field, stencils[axis, _CENTRE]],
        fields[field, stencils[axis, _CENTRE - way]],
        fields[field, stencils[axis, _CENTRE - 2 * way]],
    )
    floor = 1e-6 * (max(stencil) - min(stencil)) ** 2 + 1e-60  # whatever the field's unit
    taps, rise = choose_taps(reach, stencil, floor, 1.0), 0.0
    for i in range(len(taps)):
        rise += taps[i] * (stencil[i] - stencil[3])
    return rise

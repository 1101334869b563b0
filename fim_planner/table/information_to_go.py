"""A table whose φ depends on the information in hand, solved along the characteristics."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from fim_planner.model.aircraft import fly_arc
from fim_planner.model.belief import Belief
from fim_planner.model.expectation import COARSE
from fim_planner.model.metrics import make_metric, score
from fim_planner.numerics.arrays import Array
from fim_planner.numerics.packed import congruence, pack
from fim_planner.numerics.threads import Team
from fim_planner.scenario.problem import Scenario
from fim_planner.solver.arcs import Arcs, new_scratch, step_kernel, store_to_go
from fim_planner.solver.lane_metric import Blocks
from fim_planner.solver.lanes import FEW
from fim_planner.solver.march import Progress
from fim_planner.table.arc_steps import ArcSteps
from fim_planner.table.bases import typical_information
from fim_planner.table.information_field import InformationField, View
from fim_planner.table.layout import Layout

_TYPICAL = 256.0  # the size of the final information, in the middle of float16's range
_MOST_SAMPLES = 4  # along an arc


@dataclass(frozen=True, eq=False)
class InformationToGo:
    """A few flights onward from each node. With Z in hand, φ is the largest ρ + metric(Z + C)."""

    halves: Array
    """(slices, layers, nx, ny, 1 + entries, FEW) in float16: ρ, then the lower triangles of C."""
    span: float
    """The time to go of the last slice."""
    step: float
    units: tuple[float, ...]
    """Of the unknowns, which are a target's at the horizon."""


def blocks_of(scenario: Scenario) -> Blocks:
    prior = scenario.prior
    return Blocks(prior.targets, prior.size, prior.kinematic_size * (scenario.metric == "log_det"))


def to_stored_units(prior: Belief, horizon: float, units: Array) -> Array:
    """Return A, such that Aᵀ Z A is the information about the unknowns as they are stored."""
    return prior.transition(-horizon) * units


def solve_along_arcs(
    local: Scenario, layout: Layout, team: Team, progress: Progress | None, values: Array
) -> InformationToGo:
    """Fill `values` with the gain from the prior alone, and return the rest of the solution."""
    arc_steps, blocks = ArcSteps.of(local, layout.nodes[2], layout.time_slices), blocks_of(local)
    typical = typical_information(
        local, layout.extent, layout.symmetry.folding(layout.nodes[2]), FEW
    )
    units = _units(local, typical[-1])
    restate = congruence(to_stored_units(local.prior, local.horizon, units).T)
    bases_at = partial(_bases_at, pack(typical) @ restate, arc_steps.duration / local.horizon)
    arcs, gains = (
        _arcs(local, layout, arc_steps),
        _ArcGains(local, layout, arc_steps, restate, team),
    )
    step_rows, rows = step_kernel(blocks), layout.shape[1] * layout.shape[2]

    halves = np.empty((*layout.shape, 1 + blocks.entries, FEW), np.float16)
    old, new = np.zeros((2, *halves.shape[1:]), np.float32)
    old[..., 0, :] = _metrics(local, typical[-1], units)
    prior_value = old[0, 0, 0, 0, 0].item()
    for step in range(arc_steps.steps + 1):
        bases = bases_at(step - 1), bases_at(step)
        if step:
            gains.prepare((step - 0.5) * arc_steps.duration)
            arguments = arcs, gains.array, bases, (old, new)
            team(partial(_step_share, step_rows, arguments, blocks), rows)
            old, new = new, old
        if step % arc_steps.steps_per_slice == 0:
            stored = step // arc_steps.steps_per_slice
            team(partial(_store_share, blocks, bases[1], old, halves[stored]), rows)
            np.subtract(old[..., 0, 0], prior_value, out=values[stored])
        if progress and step:
            progress(step / arc_steps.steps)
    return InformationToGo(
        halves, arc_steps.steps * arc_steps.duration, arc_steps.duration, tuple(units.tolist())
    )


def _step_share(
    step_rows: Callable[..., None],
    arguments: tuple[object, ...],
    blocks: Blocks,
    first: int,
    stop: int,
) -> None:
    step_rows(blocks, *arguments, (first, stop), new_scratch(blocks))


def _store_share(
    blocks: Blocks, bases: Array, state: Array, halves: Array, first: int, stop: int
) -> None:
    nodes, out = (array.reshape(-1, *array.shape[2:])[first:stop] for array in (state, halves))
    nodes = nodes.reshape(-1, *nodes.shape[2:])
    store_to_go(blocks, bases, nodes, out.view(np.uint16), new_scratch(blocks))


def _units(local: Scenario, final: Array) -> Array:
    """East and north share a unit, so that the symmetries and the trace keep their form."""
    to_horizon = local.prior.transition(-local.horizon)
    sizes = np.diagonal(to_horizon.T @ final @ to_horizon, axis1=2, axis2=3).max(axis=(0, 1))
    for first in range(0, local.prior.kinematic_size, 2):
        sizes[first : first + 2] = sizes[first : first + 2].max()
    return np.sqrt(_TYPICAL / sizes)


def _metrics(local: Scenario, information: Array, units: Array) -> Array:
    """Return the metric of matrices (n, targets, size, size), in the stored units."""
    restate = to_stored_units(local.prior, local.horizon, units)
    metric = make_metric(local.metric, local.prior, 0.0)
    return np.array([score(metric, restate.T @ one @ restate) for one in information])


def _bases_at(history: Array, share_of_a_step: float, step: int) -> Array:
    """Return Z (entries, FEW) with so many steps to go, from triangles at even times."""
    place = min(max(1.0 - step * share_of_a_step, 0.0), 1.0) * (len(history) - 1)
    before = min(int(place), len(history) - 2)
    bases = history[before] + (place - before) * (history[before + 1] - history[before])
    return np.ascontiguousarray(bases.reshape(FEW, -1).T, np.float32)


def _turn_rates(local: Scenario, arc_steps: ArcSteps) -> Array:
    return local.aircraft.max_turn_rate * np.linspace(-1.0, 1.0, 2 * arc_steps.reach + 1)


def _arcs(local: Scenario, layout: Layout, arc_steps: ArcSteps) -> Arcs:
    grid, headings = layout.grid, layout.nodes[2]
    folding, spacing = layout.symmetry.folding(headings), grid.spacing[:2]
    ends = (
        np.arange(folding.stored)[:, None] + np.arange(-arc_steps.reach, arc_steps.reach + 1)
    ) % headings
    ways = [
        [
            fly_arc(local.motion, (0.0, 0.0, heading), u, arc_steps.duration)[:2]
            for u in _turn_rates(local, arc_steps)
        ]
        for heading in grid.axis(2)[: folding.stored]
    ]
    maps, corner = folding.maps[ends], np.array(grid.lower[:2])
    shifts = (maps @ (corner + ways)[..., None] - corner[:, None]) / spacing[:, None]
    places = np.concatenate([maps * spacing / spacing[:, None], shifts], axis=3)
    back = congruence(local.prior.planar_map(maps).swapaxes(2, 3))
    mixings = np.ascontiguousarray(back.swapaxes(2, 3), np.float32)
    return Arcs(folding.sources[ends], places, mixings, (maps != np.eye(2)).any(axis=(2, 3)))


class _ArcGains:
    """q = ∫ Q dt along each arc, in its own bank: (layers, nx, ny, turn rates, entries)."""

    def __init__(
        self, local: Scenario, layout: Layout, arc_steps: ArcSteps, restate: Array, team: Team
    ) -> None:
        self._local, self._arc_steps, self._restate, self._team = local, arc_steps, restate, team
        self._field = InformationField(local, layout.grid, team, COARSE)
        self._headings = layout.grid.axis(2)
        self._turn_rates, aircraft = _turn_rates(local, arc_steps), local.aircraft
        shape = *layout.shape[1:], len(self._turn_rates), blocks_of(local).entries
        self.array = np.empty(shape, np.float32)
        sweep = (
            aircraft.speed + aircraft.max_turn_rate * local.heights.altitude
        ) * arc_steps.duration
        samples = min(math.ceil(sweep / (2.0 * local.feature_size)), _MOST_SAMPLES)
        self._rule = list(zip(*np.polynomial.legendre.leggauss(samples), strict=True))

    def prepare(self, time_to_go: float) -> None:
        if (time := self._field.new_epoch(time_to_go)) is not None:
            self._team(partial(self._fill, time), len(self.array) * len(self._turn_rates))

    def _fill(self, time: float, first: int, stop: int) -> None:
        _, nx, ny, turns, entries = self.array.shape
        duration, rates = self._arc_steps.duration, np.empty((entries, nx, ny))
        for layer, turn in (divmod(index, turns) for index in range(first, stop)):
            start, rate = (0.0, 0.0, self._headings[layer]), self._turn_rates[turn]
            total = np.zeros(1)
            for place, weight in self._rule:
                elapsed = duration * (1 + place) / 2
                east, north, heading = fly_arc(self._local.motion, start, rate, elapsed)
                self._field.evaluate(View(heading, time, east, north, rate), rates)
                blocks = rates.reshape(-1, len(self._restate), nx * ny)
                total = total + weight * duration / 2 * blocks
            restated = np.einsum("ef,ben->nbf", self._restate, total)
            self.array[layer, :, :, turn] = restated.reshape(nx, ny, entries)

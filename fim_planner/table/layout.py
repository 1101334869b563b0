"""Choose a table's grid from its scenario."""

import math
from dataclasses import dataclass, replace

import numpy as np

from fim_planner.errors import InputError
from fim_planner.model.expectation import widest_spread
from fim_planner.numerics.arrays import Array
from fim_planner.scenario.problem import Scenario
from fim_planner.solver.grid import Grid
from fim_planner.solver.lanes import FEW
from fim_planner.solver.march import steps_per_slice
from fim_planner.solver.memory import require_memory
from fim_planner.solver.schemes import CHARACTERISTICS, SCHEMES
from fim_planner.solver.steered import crossing_rate
from fim_planner.solver.symmetry import Symmetry
from fim_planner.table.arc_steps import FEWEST_ARCS, ArcSteps
from fim_planner.table.frame import find_symmetry, frame_angle, in_frame

DEFAULT_SLICES = 49
DEFAULT_TABLE_BYTES = 90e6
DEFAULT_WORK = 6e8
"""Updates of one field at one node: about a second on two cores."""
MAX_WORK = 1e13

_HEADINGS, _LEAST_SIDE = 64, 21
# Each step interpolates once, so few long arcs on a fine plane blur less than many short ones.
_ARC_HEADINGS, _MOST_ARC_HEADINGS = 24, 96
_ARC_SLICES, _MOST_ARC_SIDE = 21, 91

# Relative to one first-order step of one field.
_SCHEME_COST = {"upwind": 1.0, "eno2": 3.5, "weno5": 9.0}
_TURNED_LAYER_COST = 10.0
_LARGE_BLOCK_COST = 4.0
_ARC_COST = 20.0


@dataclass(frozen=True)
class Layout:
    """Where a table's values lie."""

    extent: float
    """Metres from the frame's origin to each side of the grid."""
    nodes: tuple[int, int, int]
    time_slices: int
    symmetry: Symmetry

    @property
    def grid(self) -> Grid:
        extent = self.extent
        return Grid((-extent, -extent, 0.0), (extent, extent, math.tau), self.nodes, periodic=(2,))

    @property
    def shape(self) -> tuple[int, int, int, int]:
        """Of the stored values: time slices, stored headings, x, y."""
        return self.time_slices, self.symmetry.folding(self.nodes[2]).stored, *self.nodes[:2]


def ground_velocities(local: Scenario, grid: Grid) -> Array:
    """Return the aircraft's velocity (headings, 2) at each heading of a grid."""
    headings = grid.axis(2)
    return local.aircraft.speed * np.column_stack([np.cos(headings), np.sin(headings)]) + local.wind


def with_scheme(scenario: Scenario) -> Scenario:
    """Return the scenario with its `accuracy` chosen, if it has left that open."""
    settings = scenario.solver
    if settings.accuracy:
        return scenario
    # A grid that was chosen by hand was chosen for differences, and would be far too large.
    fits = not settings.sets_the_grid and _arc_layout(scenario) is not None
    return replace(
        scenario, solver=replace(settings, accuracy=CHARACTERISTICS if fits else "upwind")
    )


def choose_layout(scenario: Scenario) -> Layout:
    """Return the layout that `solver` asks for, filling in what it leaves open.

    Raises InputError if that would not fit in memory, or would take hours.
    """
    scenario = with_scheme(scenario)
    if scenario.solver.accuracy != CHARACTERISTICS:
        return _difference_layout(scenario)
    layout = _arc_layout(scenario, insist=True)
    assert layout is not None
    return layout


def _difference_layout(scenario: Scenario) -> Layout:
    settings, local = scenario.solver, in_frame(scenario, frame_angle(scenario))
    extent = settings.extent or table_extent(scenario)

    def with_nodes(nodes: tuple[int, int, int]) -> Layout:
        slices = settings.time_slices or DEFAULT_SLICES
        return Layout(extent, nodes, slices, find_symmetry(local, nodes[2]))

    layout = with_nodes(settings.nodes or _finest_nodes(local, extent))
    while not settings.nodes and layout.nodes[0] > _LEAST_SIDE and _over_budget(local, layout):
        side, _, headings = layout.nodes
        side = int(0.47 * side) * 2 + 1
        layout = with_nodes((side, side, max(min(headings, 8 * (side // 11)), 24)))
    slices, layers, *plane = layout.shape
    padded = layers + 2 * SCHEMES[str(settings.accuracy)].reach
    floats = math.prod(plane) * (slices * layers + 4 * _fields(local) * padded)
    _refuse_if_too_large(layout, 4.0 * floats, _work(local, layout))
    return layout


def _arc_layout(scenario: Scenario, insist: bool = False) -> Layout | None:
    """Return the finest layout within the budgets, or None if even a coarse one is not."""
    settings, local = scenario.solver, in_frame(scenario, frame_angle(scenario))
    extent = settings.extent or table_extent(scenario)
    turning = local.motion.max_turn_rate * local.horizon
    fewest = 4 * math.ceil(FEWEST_ARCS * math.tau / turning / 4)
    headings = max(_ARC_HEADINGS, fewest)
    if headings > _MOST_ARC_HEADINGS and not insist:
        return None
    finest = min(_finest_nodes(local, extent)[0], _MOST_ARC_SIDE)
    sides = range(max(finest, _LEAST_SIDE), _LEAST_SIDE - 1, -2)
    choices = [(side, side, min(headings, _MOST_ARC_HEADINGS)) for side in sides]
    symmetry = find_symmetry(local, (settings.nodes or choices[0])[2])
    for nodes in [settings.nodes] if settings.nodes else choices:
        arc_steps = ArcSteps.of(local, nodes[2], settings.time_slices or _ARC_SLICES)
        layout = Layout(extent, nodes, arc_steps.slices, symmetry)
        cells = math.prod(layout.shape[1:]) * _fields(local)
        stored = 2 * FEW * cells * arc_steps.slices + 4 * math.prod(layout.shape)
        work = _ARC_COST * cells * arc_steps.steps
        if stored <= DEFAULT_TABLE_BYTES and work <= DEFAULT_WORK:
            return layout
    if not insist:
        return None
    _refuse_if_too_large(layout, stored + 16.0 * FEW * cells, work)
    return layout


def table_extent(scenario: Scenario) -> float:
    """Cover the targets, the ground from which they are worth measuring, and room to turn."""
    aircraft, prior = scenario.aircraft, scenario.prior
    ends = (prior, prior.advanced(scenario.horizon))
    scatter = max(np.linalg.norm(end.means[:, :2] - end.centre, axis=1).max() for end in ends)
    useful = max(
        2.0 * aircraft.turn_radius, 1.5 * scenario.heights.altitude, _view_distance(scenario)
    )
    useful += scatter + 1.5 * widest_spread(prior, scenario.horizon)
    if scenario.start is not None:
        # From much farther out the way is simply inward, and a wider grid is only a coarser one.
        useful = min(max(useful, math.dist(scenario.start[:2], prior.centre)), 3.0 * useful)
    # In rungs, so that nearby starts share a table.
    return round(2.0 ** (math.ceil(4.0 * math.log2(useful + 2.0 * aircraft.turn_radius)) / 4.0), 1)


def _view_distance(scenario: Scenario) -> float:
    """Return how far off a target must be before every field of view can take it in."""
    views = [sensor.field_of_view for sensor in scenario.sensors if sensor.field_of_view]
    steepest = min([math.pi / 2, *(view.depression + view.half_angle for view in views)])
    return 1.5 * scenario.heights.altitude / math.tan(max(steepest, 0.1))


def _finest_nodes(local: Scenario, extent: float) -> tuple[int, int, int]:
    aircraft = local.aircraft
    detail = min(aircraft.turn_radius, local.heights.altitude, 3.0 * local.feature_size)
    cells = 16 if find_symmetry(local, _HEADINGS).rotation else 10
    side = 2 * min(math.ceil(extent / detail * cells), 200) + 1
    return side, side, _HEADINGS


def _over_budget(local: Scenario, layout: Layout) -> bool:
    return _work(local, layout) > DEFAULT_WORK or 4 * math.prod(layout.shape) > DEFAULT_TABLE_BYTES


def _fields(local: Scenario) -> int:
    return 1 + local.prior.targets * local.prior.size * (local.prior.size + 1) // 2


def _work(local: Scenario, layout: Layout) -> float:
    slices, layers, *plane = layout.shape
    grid, settings = layout.grid, local.solver
    rate = crossing_rate(
        grid, ground_velocities(local, grid)[:layers], local.aircraft.max_turn_rate
    )
    steps = (slices - 1) * steps_per_slice(rate, local.horizon, slices, settings.cfl)
    cost = _SCHEME_COST[str(settings.accuracy)] + _TURNED_LAYER_COST * layout.symmetry.rotation
    cost += _LARGE_BLOCK_COST * (local.prior.size > 2 or local.metric != "log_det")
    return cost * steps * layers * math.prod(plane) * _fields(local)


def _refuse_if_too_large(layout: Layout, memory: float, work: float) -> None:
    nodes = " × ".join(map(str, layout.nodes))
    what = f"solver.nodes: a table of {nodes} nodes and {layout.time_slices} slices"
    require_memory(memory, what)
    if work > MAX_WORK:
        raise InputError(
            f"{what} takes {work:.1e} updates, and the limit is {MAX_WORK:.0e}; "
            "use fewer nodes, a larger solver.extent or solver.cfl, or a shorter horizon"
        )

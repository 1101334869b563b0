"""One upwind step of the steered system, in place.

For this Hamiltonian, local Lax-Friedrichs dissipation comes to upwind differences in the plane and
the larger of the two one-sided rises in the angle. Φ follows the side that φ takes.
"""

from typing import NamedTuple

from fim_planner.numerics.arrays import Array
from fim_planner.numerics.jit import inlined, kernel
from fim_planner.solver.covariance import (
    PLANAR_RUN,
    CovarianceMetric,
    absorb,
    absorb_planar,
    is_planar,
)
from fim_planner.solver.ghost_cells import Plane, fill_border
from fim_planner.solver.lanes import LANES, Lanes, load, select, store


class Flow(NamedTuple):
    """A layer's motion in a step."""

    strides: tuple[int, int, int, int]
    """To the next node ahead in x and in y, and to the layers above and below."""
    crossed: tuple[float, float, float]
    """Cells along each axis."""


@kernel
def sweep(
    state: Array,
    reads: Array,
    writes: Array,
    layers: tuple[int, int, int],
    rates: Array,
    crossings: Array,
    metric: CovarianceMetric,
    plane: Plane,
    step: float,
    sides: Array,
    scratch: Array,
) -> None:
    """Step and absorb the layers in `range(*layers)`, from the slots `reads` to `writes`."""
    (_, fields, cells), (_, width) = state.shape, plane
    size, (begin, end) = fields * cells, lane_span(plane, 1)
    for layer in range(layers[0], layers[1], layers[2]):
        slot, new = reads[layer + 1], writes[layer + 1]
        above, below = (reads[layer + 2] - slot) * size, (reads[layer] - slot) * size
        flow = layer_flow(crossings, layer, step, width, above, below)
        # Short loops over a cached run keep the processor busier than one long loop does.
        for cell in range(begin, end, PLANAR_RUN):
            old_at = slot * size + cell
            new_at = new * size + cell
            count = min(PLANAR_RUN, end - cell)
            for i in range(0, count, LANES):
                store(sides, i, load(state, old_at + i + above) - load(state, old_at + i + below))
            for field in range(0, size, cells):
                for i in range(0, count, LANES):
                    stepped = upwind(state, old_at + field + i, flow, load(sides, i) < 0.0)
                    store(state, new_at + field + i, stepped)
            if is_planar(metric):
                rate = layer * (size - cells) + cell
                upcoming = old_at + count + (above if layers[2] > 0 else below)
                absorb_planar(state, new_at, rates, rate, count, step, sides, upcoming)
        if not is_planar(metric):
            absorb(metric, state[new], rates[layer], begin, end, step, scratch)
        fill_border(state[new], plane, 1)


@inlined
def lane_span(plane: Plane, reach: int) -> tuple[int, int]:
    """Return the cells to step. Whole lanes spill a little into the border, which is refilled."""
    height, width = plane
    margin = reach * (width + 1)
    return margin // LANES * LANES, (height * width - margin + LANES - 1) // LANES * LANES


@inlined
def layer_flow(
    crossings: Array, layer: int, step: float, width: int, above: int, below: int
) -> Flow:
    east, north, turn = crossings[layer, 0], crossings[layer, 1], crossings[layer, 2]
    strides = width if east >= 0.0 else -width, 1 if north >= 0.0 else -1, above, below
    return Flow(strides, (step * abs(east), step * abs(north), step * turn))


@inlined
def upwind(state: Array, at: int, flow: Flow, right: Lanes) -> Lanes:
    """Return a field after a first-order step, in which some lanes turn right."""
    (along, across, above, below), (x_cells, y_cells, turn) = flow
    plane = x_cells * load(state, at + along) + y_cells * load(state, at + across)
    turned = select(right, load(state, at + below), load(state, at + above))
    return (1.0 - x_cells - y_cells - turn) * load(state, at) + plane + turn * turned

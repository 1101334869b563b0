"""The inner loops of the steered system.

A state is float32 (layers, fields, cells). A layer's cells are its rows laid end to end, with a
border of ghost cells, and there are ghost layers at both ends. Every neighbour is then a constant
distance away in memory, so no loop has a branch.

For this Hamiltonian, local Lax-Friedrichs dissipation comes to upwind differences in the plane and
the larger of the two one-sided rises in the angle. Φ follows the side that φ takes.
"""

from collections.abc import Callable
from functools import cache

from fim_planner.arrays import Array
from fim_planner.jit import inlined, kernel
from fim_planner.packed import entry
from fim_planner.solver.covariance import (
    PLANAR_RUN,
    CovarianceMetric,
    absorb,
    absorb_planar,
    is_planar,
)
from fim_planner.solver.definite import keep_definite
from fim_planner.solver.ghost_cells import fill_border
from fim_planner.solver.high_order import Flow, stage, upwind
from fim_planner.solver.lanes import LANES, load, store

_TILE = 4 * PLANAR_RUN  # cells that stay cached until the layers beside them have been stepped


@cache
def transport_kernel(reach: int) -> Callable[..., None]:
    """Return the step of one scheme, compiled with its stencil as a constant."""

    @kernel
    def transport(
        source: Array,
        first: Array,
        target: Array,
        rates: Array,
        crossings: Array,
        metric: CovarianceMetric,
        width: int,
        lowest: int,
        stop: int,
        keep: float,
        step: float,
        absorb_for: float,
        sides: Array,
        scratch: Array,
    ) -> None:
        _, fields, cells = source.shape
        margin = reach * (width + 1)
        # Whole lanes spill a little into the border, which is filled afterwards.
        spill = (2 * margin - cells) % LANES
        begin, end = margin - spill // 2, cells - margin + (spill + 1) // 2
        in_runs = reach == 1 and is_planar(metric)
        # At first order the layers fit the cache anyway, and long streams are fetched better.
        tile_size = _TILE if reach > 1 else cells
        for tile in range(begin, end, tile_size):
            tile_end = min(tile + tile_size, end)
            for stored in range(lowest, stop):
                layer = stored + reach
                flow = _flow(crossings, stored, step, width, fields * cells)
                for cell in range(tile, tile_end, PLANAR_RUN):
                    at, count = layer * fields * cells + cell, min(PLANAR_RUN, end - cell)
                    if reach == 1:
                        _first_order(source, target, at, count, cells, flow, sides)
                    else:
                        stage(
                            reach,
                            source,
                            first,
                            target,
                            at,
                            count,
                            flow,
                            keep,
                            entry(metric.size, 0),
                        )
                    if in_runs:
                        rate = stored * (fields - 1) * cells + cell
                        absorb_planar(target, at, rates, rate, count, absorb_for, sides)
                new = target[layer]
                if reach > 1 and metric.size > 2:
                    keep_definite(metric.size, source[layer], new, tile, tile_end, scratch)
                if absorb_for > 0.0 and not in_runs:
                    absorb(metric, new, rates[stored], tile, tile_end, absorb_for, scratch)
        for stored in range(lowest, stop):
            fill_border(target[stored + reach], width, reach)

    return transport


@inlined
def _flow(crossings: Array, layer: int, step: float, width: int, layer_stride: int) -> Flow:
    east, north, turn = crossings[layer, 0], crossings[layer, 1], crossings[layer, 2]
    strides = width if east >= 0.0 else -width, 1 if north >= 0.0 else -1, layer_stride
    return Flow(strides, (step * abs(east), step * abs(north), step * turn))


@inlined
def _first_order(
    old: Array, new: Array, at: int, count: int, cells: int, flow: Flow, sides: Array
) -> None:
    """Short loops over a cached run keep the processor busier than one long loop does."""
    up = flow.strides[2]
    for i in range(0, count, LANES):
        store(sides, i, load(old, at + i + up) - load(old, at + i - up))
    for field in range(at, at + up, cells):
        for i in range(0, count, LANES):
            store(new, field + i, upwind(old, field + i, flow, load(sides, i) < 0.0))

"""One step along the characteristics, for FEW kinds of information in hand at once.

    φₖ(s + Δ, x) = max over u and j of  ρⱼ(s, x′) + metric(Zₖ + q(x, u) + Cⱼ(s, x′))

x′ is where the arc of turn rate u ends, and q what it collects. Zₖ is the information in hand, Cⱼ
what the best flight for Zⱼ goes on to collect, and ρⱼ = φⱼ − metric(Zⱼ + Cⱼ) makes up for the
interpolation. A node is (1 + entries, FEW): φ or ρ, and then C.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from fim_planner.numerics.arrays import Array
from fim_planner.numerics.jit import inlined, leaf
from fim_planner.numerics.packed import entry
from fim_planner.solver.lane_metric import Blocks, metric_of_sum
from fim_planner.solver.lanes import FEW, Lanes, load_few, repeat_few, select, store

_UNREACHED = -1e30

USUAL_SHAPES = tuple(Blocks(1, *shape) for shape in ((2, 2), (2, 0), (3, 2), (3, 0), (4, 4)))
"""One target, alone or with an offset or a velocity. Any other takes up to twice as long."""


class Arcs(NamedTuple):
    """Where each turn rate leads from each stored layer, in a step: (layers, turn rates, …)."""

    sources: Array
    """The stored layer that stands for the new heading."""
    places: Array
    """(…, 2, 3): from a node's row, column and 1, to the row and column there."""
    mixings: Array
    """(…, entries, entries): takes a block of C back from that layer."""
    mapped: Array
    """Whether that is more than a copy."""


def new_scratch(blocks: Blocks) -> tuple[Array, ...]:
    return tuple(np.zeros((5, (1 + blocks.entries) * FEW), np.float32))


@cache
def step_kernel(blocks: Blocks) -> Callable[..., None]:
    """Return `_step_rows` for a shape of Z. The usual shapes are constants to the compiler."""
    if blocks not in USUAL_SHAPES:
        return _step_any_shape
    targets, size, scored = blocks

    @leaf
    def step_rows(_: Blocks, *rest: Any) -> None:
        _step_rows(Blocks(targets, size, scored), *rest)

    return step_rows


@leaf
def _step_any_shape(blocks: Blocks, *rest: Any) -> None:
    _step_rows(blocks, *rest)


@inlined
def _step_rows(
    shape: Blocks,
    arcs: Arcs,
    gains: Array,
    bases: tuple[Array, Array],
    states: tuple[Array, Array],
    rows: tuple[int, int],
    scratch: tuple[Array, ...],
) -> None:
    """Step some rows, counted through all the layers, from the old state and bases to the new.

    States are (layers, nx, ny, 1 + entries, FEW), `gains` is q (layers, nx, ny, turn rates,
    entries), and bases are Z (entries, FEW). Where no symmetry intervenes, each lane first
    takes only its own j, and then the winners are offered to all.
    """
    (old, new), (offer, trial, best, values, work) = states, scratch
    nx, ny, turns = old.shape[1], old.shape[2], arcs.sources.shape[1]
    width = (1 + shape.targets * entry(shape.size, 0)) * FEW
    for row in range(rows[0], rows[1]):
        layer, i = row // nx, row % nx
        for j in range(ny):
            store(values, 0, repeat_few(_UNREACHED))
            for turn in range(turns + 1):
                crosswise = turn == turns or arcs.mapped[layer, turn]
                if turn == turns:
                    _copy(best, offer, 0, width)
                else:
                    _gather(arcs, layer, turn, i, j, old, width, offer)
                    rest = load_few(offer, 0) - metric_of_sum(shape, bases[0], offer, work)
                    store(offer, 0, rest)
                    if crosswise:
                        _map_back(shape, arcs.mixings[layer, turn], offer, work)
                    _add(gains[layer, i, j, turn], width, offer)
                for k in range(FEW if crosswise else 1):
                    for at in range(0, width, FEW):
                        lanes = repeat_few(offer[at + k]) if crosswise else load_few(offer, at)
                        store(trial, at, lanes)
                    value = load_few(trial, 0) + metric_of_sum(shape, bases[1], trial, work)
                    _keep_if_better(value, trial, width, values, best)
            _copy(best, new, (row * ny + j) * width, width)
            store(new, (row * ny + j) * width, load_few(values, 0))


def compile_step(targets: int, size: int, scored: int) -> None:
    """Run the kernels of a solve on no nodes at all."""
    blocks = Blocks(targets, size, scored)
    shapes = [(0,) + (1,) * more for more in (1, 2, 3, 4)]
    flat, nodes, mixings, state = (np.zeros(shape, np.float32) for shape in shapes)
    arcs = Arcs(flat.astype(np.int64), mixings.astype(float), mixings, flat.astype(bool))
    step_kernel(blocks)(
        blocks, arcs, state, (flat, flat), (state, state), (0, 0), new_scratch(blocks)
    )
    store_to_go(blocks, flat, nodes, mixings.astype(np.uint16), new_scratch(blocks))


@leaf
def store_to_go(
    blocks: Blocks, bases: Array, nodes: Array, halves: Array, scratch: tuple[Array, ...]
) -> None:
    """Fill `halves` with the ρ and C of `nodes` (n, 1 + entries, FEW), in float16."""
    width, rounded, work = nodes.shape[1] * FEW, scratch[0], scratch[1]
    for node in range(0, nodes.size, width):
        for at in range(FEW, width, FEW):
            store(halves, node + at, load_few(nodes, node + at))
            store(rounded, at, load_few(halves, node + at))
        # From the rounded C, so that φ itself loses nothing.
        store(halves, node, load_few(nodes, node) - metric_of_sum(blocks, bases, rounded, work))


@inlined
def _copy(source: Array, target: Array, first: int, width: int) -> None:
    for at in range(0, width, FEW):
        store(target, first + at, load_few(source, at))


@inlined
def _add(gain: Array, width: int, offer: Array) -> None:
    for here in range(1, width // FEW):
        store(offer, here * FEW, load_few(offer, here * FEW) + gain[here - 1])


@inlined
def _gather(
    arcs: Arcs, layer: int, turn: int, i: int, j: int, old: Array, width: int, offer: Array
) -> None:
    """Interpolate φ and C. The nearest node's C would let flights profit from its errors."""
    nx, ny, to = old.shape[1], old.shape[2], arcs.places[layer, turn]
    x = min(max(to[0, 0] * i + to[0, 1] * j + to[0, 2], 0.0), nx - 1.001)
    y = min(max(to[1, 0] * i + to[1, 1] * j + to[1, 2], 0.0), ny - 1.001)
    a, b = repeat_few(x - int(x)), repeat_few(y - int(y))
    first, down = ((arcs.sources[layer, turn] * nx + int(x)) * ny + int(y)) * width, ny * width
    for at in range(0, width, FEW):
        near, far = load_few(old, first + at), load_few(old, first + down + at)
        near = near + b * (load_few(old, first + width + at) - near)
        far = far + b * (load_few(old, first + down + width + at) - far)
        store(offer, at, near + a * (far - near))


@inlined
def _map_back(blocks: Blocks, mixing: Array, offer: Array, work: Array) -> None:
    entries = entry(blocks.size, 0)
    for first in range(FEW, FEW * (1 + blocks.targets * entries), FEW * entries):
        for here in range(entries):
            total = repeat_few(0.0)
            for there in range(entries):
                total = total + mixing[here, there] * load_few(offer, first + there * FEW)
            store(work, here * FEW, total)
        _copy(work, offer, first, entries * FEW)


@inlined
def _keep_if_better(value: Lanes, trial: Array, width: int, values: Array, best: Array) -> None:
    better = load_few(values, 0) < value
    store(values, 0, select(better, value, load_few(values, 0)))
    for at in range(0, width, FEW):
        store(best, at, select(better, load_few(trial, at), load_few(best, at)))

"""One Runge-Kutta stage of ENO2 or WENO5 for the steered system, over a run of cells.

Φ jumps where φ has a kink, so φ alone chooses the stencils, and every field takes the same weighted
sum of its neighbours. That also keeps the step equivariant when Φ is rotated or mirrored.
"""

from typing import NamedTuple

from fim_planner.arrays import Array
from fim_planner.jit import inlined
from fim_planner.solver.definite import keep_planar_definite
from fim_planner.solver.lanes import LANES, Lanes, load, select, store
from fim_planner.solver.schemes import Stencil, Taps, choose_taps

_SMOOTH = 1e-8  # squared nats; its fourth power is still a normal float32


class Flow(NamedTuple):
    """For each axis, the stride to the next node ahead, and the cells crossed in a step."""

    strides: tuple[int, int, int]
    crossed: tuple[float, float, float]


class _Mix(NamedTuple):
    here: Lanes
    along: Taps
    across: Taps
    above: tuple[Lanes, Lanes, Lanes]
    below: tuple[Lanes, Lanes, Lanes]
    """The nearest layer comes first."""


@inlined
def stage(
    reach: int,
    old: Array,
    first: Array,
    new: Array,
    start: int,
    count: int,
    flow: Flow,
    keep: float,
) -> None:
    """Set new = keep · first + (1 − keep) · Euler(old), for `count` cells from a flat index.

    A single 2 × 2 block of Φ is kept definite here. Any other shape is left to the caller.
    """
    _, fields, cells = old.shape
    for at in range(start, start + count, LANES):
        mix = _choose_mix(reach, old, at, flow, 1.0 - keep)
        # Every system has at least four fields. A constant count spares the loop's set-up.
        for field in range(4):
            here = at + field * cells
            store(new, here, keep * load(first, here) + _mixed(reach, old, here, flow.strides, mix))
        for field in range(4, fields):
            here = at + field * cells
            store(new, here, keep * load(first, here) + _mixed(reach, old, here, flow.strides, mix))
        if fields == 4:
            keep_planar_definite(old, new, at + cells, cells)


@inlined
def _choose_mix(reach: int, state: Array, at: int, flow: Flow, total: float) -> _Mix:
    """Return the Euler step that φ asks for, with weights that add up to `total`."""
    (along, across, up), (x_cells, y_cells, turn) = flow
    above, below = _stencil(reach, state, at, up), _stencil(reach, state, at, -up)
    # The larger of the two one-sided rises lies on the side that the central slope points to.
    near, middle, far = above[2] - below[2], above[1] - below[1], above[0] - below[0]
    right = (45.0 * near - 9.0 * middle + far if reach == 3 else near) < 0.0
    turning = (
        select(right, below[0], above[0]),
        select(right, below[1], above[1]),
        select(right, below[2], above[2]),
        above[3],
        select(right, below[4], above[4]),
        select(right, below[5], above[5]),
    )
    x = choose_taps(reach, _stencil(reach, state, at, along), _SMOOTH, total * x_cells)
    y = choose_taps(reach, _stencil(reach, state, at, across), _SMOOTH, total * y_cells)
    f3, f2, f1, f0, b1, b2 = choose_taps(reach, turning, _SMOOTH, total * turn)
    ups = select(right, b1, f1), select(right, b2, f2), select(right, 0.0, f3)
    downs = select(right, f1, b1), select(right, f2, b2), select(right, f3, 0.0)
    return _Mix(total + x[3] + y[3] + f0, x, y, ups, downs)


@inlined
def _mixed(reach: int, state: Array, at: int, strides: tuple[int, int, int], mix: _Mix) -> Lanes:
    (along, across, up), (here, x, y, ups, downs) = strides, mix
    plane = x[1] * load(state, at + 2 * along) + y[1] * load(state, at + 2 * across)
    plane = plane + x[2] * load(state, at + along) + y[2] * load(state, at + across)
    plane = plane + x[4] * load(state, at - along) + y[4] * load(state, at - across)
    turn = here * load(state, at) + ups[0] * load(state, at + up) + downs[0] * load(state, at - up)
    turn = turn + ups[1] * load(state, at + 2 * up) + downs[1] * load(state, at - 2 * up)
    if reach == 3:
        plane = plane + x[0] * load(state, at + 3 * along) + y[0] * load(state, at + 3 * across)
        plane = plane + x[5] * load(state, at - 2 * along) + y[5] * load(state, at - 2 * across)
        turn = turn + ups[2] * load(state, at + 3 * up) + downs[2] * load(state, at - 3 * up)
    return plane + turn


@inlined
def _stencil(reach: int, state: Array, at: int, stride: int) -> Stencil:
    # A node beyond the scheme's reach is never used; folding it in keeps the read in bounds.
    return (
        load(state, at + reach * stride),
        load(state, at + 2 * stride),
        load(state, at + stride),
        load(state, at),
        load(state, at - stride),
        load(state, at - 2 * stride),
    )

"""One Runge-Kutta stage of ENO2 or WENO5 for the steered system.

φ alone chooses the stencils, and every field takes the same weighted sum of its neighbours. That is
quick, and keeps the step equivariant when Φ is rotated or mirrored. But Φ jumps wherever two
flights are equally good, and would overshoot there. So where a stage changes it abruptly, Φ takes
the first-order step instead, which averages its neighbours.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

from fim_planner.numerics.arrays import Array
from fim_planner.numerics.jit import inlined, kernel
from fim_planner.numerics.packed import entry
from fim_planner.solver.covariance import CovarianceMetric, absorb
from fim_planner.solver.definite import keep_definite
from fim_planner.solver.first_order import Flow, lane_span, layer_flow, upwind
from fim_planner.solver.ghost_cells import Plane, fill_border
from fim_planner.solver.lanes import LANES, Lanes, any_lane, load, select, store
from fim_planner.solver.schemes import Stencil, Taps, choose_taps

_ABRUPT = 0.2  # a relative change of Φ in one stage
_TILE = 2048  # cells that stay cached until the layers beside them have been stepped
_SMOOTH = 1e-8  # squared nats; its fourth power is still a normal float32


class _Mix(NamedTuple):
    here: Lanes
    along: Taps
    across: Taps
    above: tuple[Lanes, Lanes, Lanes]
    below: tuple[Lanes, Lanes, Lanes]
    """The nearest layer comes first."""


@cache
def stage_kernel(reach: int) -> Callable[..., None]:
    """Return the stage of one scheme, compiled with its stencil as a constant."""

    @kernel
    def stage(
        states: tuple[Array, Array, Array],
        layers: tuple[int, int],
        rates: Array,
        crossings: Array,
        metric: CovarianceMetric,
        plane: Plane,
        keep: float,
        step: float,
        absorb_for: float,
        scratch: Array,
    ) -> None:
        """For `states` (old, first, new), set new = keep · first + (1 − keep) · Euler(old)."""
        old, _, new = states
        (_, fields, cells), (_, width) = old.shape, plane
        size, entries = fields * cells, entry(metric.size, 0)
        begin, end = lane_span(plane, reach)
        for tile in range(begin, end, _TILE):
            stop = min(tile + _TILE, end)
            for layer in range(layers[0], layers[1]):
                slot, flow = layer + reach, layer_flow(crossings, layer, step, width, size, -size)
                span = slot * size + tile, slot * size + stop
                if fields == 4:  # with constant counts, the compiler unrolls the commonest case
                    _step(reach, states, span, flow, keep, 1, 3)
                else:
                    _step(reach, states, span, flow, keep, (fields - 1) // entries, entries)
                if metric.size > 2:  # a 2 × 2 block that changes gently stays definite
                    keep_definite(metric.size, old[slot], new[slot], tile, stop, scratch)
                if absorb_for > 0.0:
                    absorb(metric, new[slot], rates[layer], tile, stop, absorb_for, scratch)
        for layer in range(layers[0], layers[1]):
            fill_border(new[layer + reach], plane, reach)

    return stage


@inlined
def _step(
    reach: int,
    states: tuple[Array, Array, Array],
    span: tuple[int, int],
    flow: Flow,
    keep: float,
    blocks: int,
    entries: int,
) -> None:
    old, first, new = states
    cells = old.shape[2]
    for at in range(span[0], span[1], LANES):
        mix, right = _choose_mix(reach, old, at, flow, 1.0 - keep)
        for field in range(1 + blocks * entries):
            here = at + field * cells
            store(new, here, keep * load(first, here) + _mixed(reach, old, here, flow, mix))
        for block in range(blocks):
            xx = at + (1 + block * entries) * cells
            abrupt = _is_abrupt(old, new, xx, cells)
            if any_lane(abrupt):
                for index in range(entries):
                    here = xx + index * cells
                    plain = keep * load(first, here) + (1.0 - keep) * upwind(old, here, flow, right)
                    store(new, here, select(abrupt, plain, load(new, here)))


@inlined
def _is_abrupt(old: Array, new: Array, xx: int, stride: int) -> Lanes:
    """Compare the eigenvalues of Φ⁻¹ ΔΦ, for the position's 2 × 2 block, with the limit."""
    xy, yy = xx + stride, xx + 2 * stride
    a, b, c = load(old, xx), load(old, xy), load(old, yy)
    scale = 1.0 / (a * c - b * b)
    p, q, r = load(new, xx) - a, load(new, xy) - b, load(new, yy) - c
    trace, determinant = scale * (c * p + a * r - 2.0 * b * q), scale * (p * r - q * q)
    return _ABRUPT**2 - trace * trace + 2.0 * determinant < 0.0


@inlined
def _choose_mix(reach: int, state: Array, at: int, flow: Flow, total: float) -> tuple[_Mix, Lanes]:
    """Return the Euler step that φ asks for, with weights that add up to `total`, and its side."""
    (along, across, up, _), (x_cells, y_cells, turn) = flow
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
    return _Mix(total + x[3] + y[3] + f0, x, y, ups, downs), right


@inlined
def _mixed(reach: int, state: Array, at: int, flow: Flow, mix: _Mix) -> Lanes:
    (along, across, up, _), (here, x, y, ups, downs) = flow.strides, mix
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

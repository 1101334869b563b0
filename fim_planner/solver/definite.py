"""Shorten a transport step at any node where it would cost Φ its definiteness.

A first-order step averages neighbours and never needs this. Higher orders overshoot where Φ jumps,
as it does wherever two different flights are equally good.
"""

from fim_planner.numerics.arrays import Array
from fim_planner.numerics.jit import inner_leaf, kernel
from fim_planner.numerics.packed import entry, invert
from fim_planner.solver.covariance import SCRATCH_NODES

_LEAST_SHARE = 0.05  # of the old Φ that a step must leave, in every direction
_RETREATS = (0.5, 0.5, 0.5, 0.0)


@kernel
def keep_definite(size: int, old: Array, new: Array, first: int, stop: int, scratch: Array) -> None:
    """Mend the fields (1 + blocks · entries, nodes) from the node `first` up to `stop`."""
    for block in range(1, len(new), entry(size, 0)):
        for at in range(first, stop, SCRATCH_NODES):
            for share in _RETREATS:
                if not _shorten(
                    size, old, new, block, at, min(SCRATCH_NODES, stop - at), share, scratch
                ):
                    break


@inner_leaf
def _shorten(
    size: int,
    old: Array,
    new: Array,
    block: int,
    first: int,
    count: int,
    share: float,
    scratch: Array,
) -> bool:
    entries = entry(size, 0)
    pivots = scratch[entries:]
    for here in range(entries):
        was, now = old[block + here, first:], new[block + here, first:]
        for i in range(count):
            scratch[here, i] = now[i] - _LEAST_SHARE * was[i]
    invert(scratch, size, count, False, pivots)
    shortened = False
    for i in range(count):
        definite = True
        for k in range(size):
            definite &= pivots[k, i] > 0.0
        if not definite:
            shortened = True
            for row in range(block, block + entries):
                new[row, first + i] = old[row, first + i] + share * (
                    new[row, first + i] - old[row, first + i]
                )
    return shortened

"""The metric of FEW information matrices at once."""

from typing import NamedTuple

from fim_planner.numerics.arrays import Array
from fim_planner.numerics.jit import inlined
from fim_planner.numerics.packed import entry
from fim_planner.solver.lanes import FEW, Lanes, load_few, log, repeat_few, select, store

_TINY = 1e-10
_BLOCKS_TO_A_LOGARITHM = 3  # whose determinants multiply within the range of float32


class Blocks(NamedTuple):
    """Diagonal blocks whose first two unknowns are a position."""

    targets: int
    size: int
    scored: int
    """How many leading unknowns the determinant covers, or 0 for the trace of the position's."""

    @property
    def entries(self) -> int:
        return self.targets * self.size * (self.size + 1) // 2


@inlined
def metric_of_sum(blocks: Blocks, one: Array, other: Array, work: Array) -> Lanes:
    """Return the metric of the sum of two sets of lower triangles (entries, FEW).

    `other` has one row before its first. `work` is scratch of the size of a block.
    """
    targets, size, scored = blocks
    total, product, stride = repeat_few(0.0), repeat_few(1.0), entry(size, 0) * FEW
    for block in range(targets):
        at = block * stride
        if size == 2:
            a, b = _sum(one, other, at), _sum(one, other, at + FEW)
            c = _sum(one, other, at + 2 * FEW)
        else:
            for here in range(0, stride, FEW):
                store(work, here, _sum(one, other, at + here))
            product = product * _marginalise(size, scored, work)
            a, b, c = load_few(work, 0), load_few(work, FEW), load_few(work, 2 * FEW)
        determinant = _positive(a * c - b * b)
        if scored == 0:
            total = total + (a + c) / determinant
        else:
            product = product * determinant
            if block == targets - 1 or scored > 2 or block % _BLOCKS_TO_A_LOGARITHM == 2:
                total, product = total + log(product), repeat_few(1.0)
    return total if scored else 0.0 - log(_positive(total))


@inlined
def _sum(one: Array, other: Array, at: int) -> Lanes:
    return load_few(one, at) + load_few(other, at + FEW)


@inlined
def _marginalise(size: int, scored: int, work: Array) -> Lanes:
    """Eliminate all but the first two unknowns, and return the product of the scored pivots."""
    product = repeat_few(1.0)
    for k in range(size - 1, 1, -1):
        last = entry(k, 0) * FEW
        pivot = _positive(load_few(work, last + k * FEW))
        if k < scored:
            product = product * pivot
        inverse, here = 1.0 / pivot, 0
        for row in range(k):
            share = load_few(work, last + row * FEW) * inverse
            for column in range(row + 1):
                store(
                    work, here, load_few(work, here) - share * load_few(work, last + column * FEW)
                )
                here += FEW
    return product


@inlined
def _positive(value: Lanes) -> Lanes:
    return select(value < _TINY, _TINY, value)

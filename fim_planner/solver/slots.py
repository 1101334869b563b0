"""Where each layer lies in memory, so that a first-order step can work in place.

A layer is dead once both its neighbours have been stepped. So a sweep up through a thread's share
writes each new layer two slots lower, into memory that is still in the cache, and the next sweep
comes back down. Layers that another thread reads have two slots of their own, used in turn.
"""

from collections.abc import Iterable
from itertools import count

import numpy as np

from fim_planner.numerics.arrays import Array


def sweep_slots(layers: int, shares: Iterable[tuple[int, int]]) -> Array:
    """Return the slots (2, layers + 2) before a sweep up and before a sweep down.

    Column k + 1 is the layer k. The ghost layers take the outermost slots, which keeps in bounds
    the reads that stray a little beyond any other.
    """
    slots, free = np.empty((2, layers + 2), np.int64), count()
    slots[:, 0] = next(free), next(free)
    for lowest, stop in shares:
        for layer in sorted({lowest, stop - 1}):
            slots[:, layer + 1] = next(free), next(free)
        if inner := max(stop - lowest - 2, 0):
            strip = [next(free) for _ in range(inner + 2)]
            slots[:, lowest + 2 : stop] = strip[2:], strip[:-2]
    slots[:, -1] = next(free), next(free)
    return slots

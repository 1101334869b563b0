"""Arrays that begin on a cache line, so that no load of a vector has to read two."""

import math

import numpy as np
from numpy.typing import DTypeLike

from fim_planner.numerics.arrays import Array

_CACHE_LINE = 64  # bytes


def aligned_zeros(shape: tuple[int, ...], dtype: DTypeLike = np.float64) -> Array:
    size = np.dtype(dtype).itemsize * math.prod(shape)
    room = np.zeros(size + _CACHE_LINE, np.uint8)
    first = -room.ctypes.data % _CACHE_LINE
    return room[first : first + size].view(dtype).reshape(shape)


def aligned_copy(array: Array) -> Array:
    copy = aligned_zeros(array.shape, array.dtype)
    copy[...] = array
    return copy

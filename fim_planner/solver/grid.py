"""Evenly spaced grids."""

import math
from dataclasses import dataclass

import numpy as np

from fim_planner.errors import InputError
from fim_planner.numerics.arrays import Array


@dataclass(frozen=True)
class Grid:
    """A box of nodes: `shape[i]` of them from `lower[i]` to `upper[i]`.

    An axis whose index is in `periodic` wraps round, and has no node at its upper end. Beyond the
    ends of any other axis, fields are taken to keep their edge values.
    """

    lower: tuple[float, ...]
    upper: tuple[float, ...]
    shape: tuple[int, ...]
    periodic: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        if not len(self.lower) == len(self.upper) == len(self.shape) > 0:
            raise InputError("a grid's lower, upper and shape must have one item for each axis")
        if not all(
            0 < high - low < math.inf for low, high in zip(self.lower, self.upper, strict=True)
        ):
            raise InputError("each of a grid's upper ends must be finite and above its lower end")
        if min(self.shape) < 2:
            raise InputError("a grid needs at least two nodes on each axis")
        if not set(self.periodic) <= set(range(len(self.shape))):
            raise InputError("a grid's periodic axes must be given by their indices")

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def wraps(self) -> Array:
        """Whether each axis is periodic."""
        return np.array([axis in self.periodic for axis in range(len(self.shape))])

    @property
    def spacing(self) -> Array:
        return np.subtract(self.upper, self.lower) / (np.array(self.shape) - ~self.wraps)

    def axis(self, index: int) -> Array:
        """Return the coordinates of the nodes along one axis."""
        return self.lower[index] + self.spacing[index] * np.arange(self.shape[index])

    def points(self) -> Array:
        """Return every node (size, axes), the last axis varying fastest."""
        axes = map(self.axis, range(len(self.shape)))
        return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(self.size, -1)

"""A detection: one reading of one target, as a receiver reports it."""

from typing import NamedTuple

from fim_planner.numerics.arrays import Array


class Detection(NamedTuple):
    """`sensor`, `target` and `aircraft` are indices into the scenario's lists."""

    time: float
    sensor: int
    target: int
    value: Array
    """(components,), in the sensor's unit."""
    aircraft: int = 0
    sigma: float | None = None
    """The receiver's own σ for this reading, which takes the place of the sensor's `noise`."""

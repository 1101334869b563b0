"""What a type of sensor must state. Each file in sensors/ holds one."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from fim_planner.model.units import FROM_THE_NOSE, UNITS
from fim_planner.numerics.arrays import Array
from fim_planner.yaml_reader import Value

SPEED_OF_LIGHT = 299_792_458.0
FREE_SPACE = 2.0
"""The exponent of the range by which a signal's power falls in the open."""
MAX_COMPONENTS = 3
MAX_CONSTANTS = 192

Keys = Mapping[str, Any]
"""The values of a type's own keys, as plain data."""
Fill = Callable[[Any, Array, int, Array], None]
"""`fill(record, geometry, count, out)`, in the Python that Numba compiles. It is compiled when a
scenario first uses it, and called by its address, so no other kernel branches on the type."""


class Misreading(NamedTuple):
    """A common mistake, and what readings (n, components) would have been without it."""

    cause: str
    undo: Callable[[Array], Array]


class Example(NamedTuple):
    """What `fim-planner init` writes for a type."""

    half_side: int
    """Of an area that an aeroplane can search in a quarter of an hour."""
    goal: int
    keys: str
    """Commented lines of YAML, each after a line break."""


@dataclass(frozen=True)
class SensorKind:
    """
    Attributes:
        mean: Fills (components, n) with the noise-free readings, leaving out offset and scale.
        slope: Fills (components, 4, n) with the mean's slope in the target's x, y, vx and vy.
            The last two matter only if `record.moving`, and then come filled with zeros.
        dilution: Fills (1, n) with the factor by which the geometry raises the noise's variance.
        keys: The readers of its own keys in a scenario file.
        constants: Turns those into `record.constants`.
        period: Two readings are subtracted modulo this, unless it is zero.
        unit_vector: Whether only a reading's direction counts.
        has_floor: Whether a reading is a loudness, which the receiver's own noise bounds below.
        feels_height: Whether the mean changes with the target's height.
        optical: Whether it works by light, unless a scenario gives it a carrier frequency.
        turns_with_the_map: Whether it does not care where north is.
        mirrored: Whether it learns as much about a target on the left as on the right.
        flaw: Says what is plainly wrong with readings (n, components) from heights (n,), if any.
        fingerprint: Tells apart the functions that users register under one name.
    """

    name: str
    unit: str
    mean: Fill
    slope: Fill
    dilution: Fill | None = None
    keys: Mapping[str, Callable[[Value], Any]] = field(default_factory=dict)
    required: tuple[str, ...] = ()
    constants: Callable[[Keys], Sequence[float]] = lambda keys: ()
    components: int = 1
    period: float = 0.0
    unit_vector: bool = False
    has_floor: bool = False
    feels_height: bool = True
    optical: bool = False
    needs_velocity: bool = False
    needs_heading: Callable[[Keys], bool] = lambda keys: False
    turns_with_the_map: bool = True
    mirrored: Callable[[Keys], bool] = lambda keys: True
    misreadings: tuple[Misreading, ...] = ()
    flaw: Callable[[Array, Array], str] = lambda values, heights: ""
    fingerprint: str | None = None
    example: Example | None = None

    @property
    def units(self) -> dict[str, float]:
        """The other units that a reading may come in, each with its factor to `unit`."""
        if self.unit_vector:
            return {}
        return UNITS.get(FROM_THE_NOSE if self.period and self.unit == "rad" else self.unit, {})

    @property
    def freedoms(self) -> int:
        """How many of a reading's numbers are noisy: a unit vector has only two ways to err."""
        return self.components - self.unit_vector

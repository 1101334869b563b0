"""Where a sensor's readings come from: another program, and how to reach it."""

import ipaddress
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from fim_planner.model.camera import Camera

_NETWORK = "udp", "tcp", "http"
_SAME_FREQUENCY = 1e-6  # of itself: 434 Hz at 434 MHz
_LOWEST_FREQUENCY = 1e7  # Hz; a smaller number is an id, which must match exactly


class Address(NamedTuple):
    scheme: str
    """udp, tcp, http, serial or file."""
    place: str
    """A host, a device or a path."""
    number: int = 0
    """A port, or a baud rate."""

    @property
    def is_this_computer(self) -> bool:
        if self.scheme == "file" or self.place == "localhost":
            return True
        try:
            return ipaddress.ip_address(self.place).is_loopback
        except ValueError:
            return False

    def __str__(self) -> str:
        number = f"{',' if self.scheme == 'serial' else ':'}{self.number}" * bool(self.number)
        place = f"[{self.place}]" if ":" in self.place and self.scheme in _NETWORK else self.place
        return f"{self.scheme}:{'//' * (self.scheme == 'http')}{place}{number}"


@dataclass(frozen=True)
class Source:
    program: str
    address: Address
    timeout: float
    """Seconds without a sign of life, after which the program has stalled."""
    targets: tuple[tuple[str, ...], ...] = ()
    """The labels that the program gives to each of the scenario's targets."""
    fields: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """The names that a program of lines has for each part of a reading."""
    unit: str = ""
    factor: float = 1.0
    """From that unit to the sensor's."""
    camera: Camera | None = None

    def target_of(self, label: str) -> int | None:
        """Return the index of the target that has a label, if one has."""
        matches = (any(_are_same(label, own) for own in labels) for labels in self.targets)
        return next((index for index, match in enumerate(matches) if match), None)


def _are_same(one: str, other: str) -> bool:
    if one.casefold() == other.casefold():
        return True
    try:
        first, second = float(one), float(other)
    except ValueError:
        return False
    return first == second or (
        first > _LOWEST_FREQUENCY and abs(second / first - 1.0) <= _SAME_FREQUENCY
    )

"""Several aircraft of one kind, which share a search and fly at different heights."""

import math
from itertools import pairwise
from typing import NamedTuple

from fim_planner.errors import InputError, suggestion
from fim_planner.model.aircraft import Motion
from fim_planner.numerics.arrays import Pose

MOST_AIRCRAFT = 16


class Member(NamedTuple):
    name: str
    start: Pose
    rise: float
    """Metres above the scenario's `altitude`."""


class Fleet(NamedTuple):
    members: tuple[Member, ...]
    lane: float
    """As the file states it, like the next two. What is learnt in flight must not move a share."""
    length: float
    motion: Motion
    own: int | None = None
    """The member that a scenario is of, once one is chosen."""

    def index_of(self, name: str) -> int:
        names = [member.name for member in self.members]
        if name not in names:
            problem = f"aircraft {name!r} is not in the fleet" if name else "name an aircraft"
            raise InputError(f"{problem}; {suggestion(name, names)}")
        return names.index(name)

    @property
    def separation(self) -> float:
        """The least metres between the heights of two members."""
        rises = sorted(member.rise for member in self.members)
        return min((high - low for low, high in pairwise(rises)), default=math.inf)

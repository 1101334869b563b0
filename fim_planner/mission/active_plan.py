"""What passes between the two halves of the online planner: a request, and the plan for it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fim_planner.mission.flown import Sample
from fim_planner.mission.handling import Handling
from fim_planner.model.aircraft import wrap_angle
from fim_planner.model.airspace import clearances
from fim_planner.model.belief import Belief
from fim_planner.numerics.arrays import Array
from fim_planner.planning.controls import Controls
from fim_planner.planning.guidance import clamp
from fim_planner.planning.informed import InformedPolicy
from fim_planner.planning.policy import Policy
from fim_planner.planning.search.prospects import Prospects
from fim_planner.planning.search.route import Route
from fim_planner.planning.situation import Plan
from fim_planner.scenario.problem import Scenario

_HEADING_RESPONSE = 2.0  # seconds


@dataclass(frozen=True, eq=False)
class PlanRequest:
    """All that a plan depends on. It never changes, so any thread may plan from it."""

    mission: int
    scenario: Scenario
    belief: Belief
    epoch: float
    """The time that the belief describes. It contains what was measured until then."""
    policy: Policy | None
    refined: bool
    adaptive: bool
    track: tuple[Sample, ...]
    """Ends with the present."""
    end: float
    turn_rate: float = 0.0
    """The last that was commanded."""
    found: frozenset[int] = frozenset()
    """The targets whose finds stand."""

    @property
    def time(self) -> float:
        return self.track[-1].time


@dataclass(frozen=True, eq=False)
class ActivePlan:
    """A plan for a mission under way."""

    request: PlanRequest
    handling: Handling
    """What the plan assumes. It starts `handling.turn_lag` after the request."""
    foreseen: Plan
    """The flight, at times that count from the request's epoch. In a search it has no gain."""
    optimality_gap: float = 0.0
    detour_end: float = -math.inf
    """Until when it goes round a zone, and is flown under either policy."""
    route: Route | None = None
    """In a search, as is the next."""
    forecast: Callable[[], Prospects] | None = None
    known: Array | None = None
    """The triangles of the information in hand as it begins."""
    informed: InformedPolicy | None = None
    """The table's policy for that information, if the table has the information to go."""

    @cached_property
    def prospects(self) -> Prospects | None:
        return self.forecast() if self.forecast else None

    @cached_property
    def controls(self) -> Controls:
        """The turn rates on the mission's clock."""
        return Controls(self.foreseen.times + self.request.epoch, self.foreseen.turn_rates)

    @cached_property
    def path(self) -> Array:
        """The poses to show. They end where the guard would take over, as a route's far end may."""
        poses, airspace = self.foreseen.poses, self.request.scenario.airspace
        if airspace is None:
            return poses
        is_clear = clearances(airspace.borders, poses[:, :2].copy()) > airspace.margin
        leaving = np.flatnonzero(is_clear[:-1] & ~is_clear[1:])
        return poses[: max(leaving[0] + 1, 2)] if len(leaving) else poses

    def turn_rate(self, time: float, heading: float, interval: float, limit: float) -> float:
        """Return the rate to hold for `interval` so as to stay on this plan's headings."""
        now, then = np.interp((time, time + interval), self.controls.times, self.controls.turned)
        error = wrap_angle(self.foreseen.poses[0, 2] + now - heading)
        return clamp(
            float((then - now) / interval + error / max(_HEADING_RESPONSE, interval)), limit
        )

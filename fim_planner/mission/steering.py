"""From a pose to a turn rate, by the plan in hand or else by the table."""

import math
from typing import NamedTuple

from fim_planner.mission.active_plan import ActivePlan
from fim_planner.mission.flown import LONGEST_STEP
from fim_planner.numerics.arrays import Pose
from fim_planner.planning.guidance import Centre, homing_rate, orbit_rate, response_time
from fim_planner.planning.holding import holding_orbit
from fim_planner.planning.mode import Mode
from fim_planner.planning.policy import Policy, table_rate
from fim_planner.scenario.problem import Scenario


class Aim(NamedTuple):
    """What there is to steer by at one pose."""

    plan: ActivePlan | None
    policy: Policy | None
    """A search has none."""
    centre: Centre
    """The estimate, or in a search the route's centre, as it was at the `epoch`."""
    epoch: float
    time_to_go: float
    refined: bool
    is_search: bool


class Steering:
    """It steers one mission. All times are seconds on the clock that stamps the poses."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._lagged_rate, self._interval = scenario, 0.0, 0.1
        self._way: float | None = None

    def rate(
        self, aim: Aim, time: float, pose: Pose, elapsed: float, held_rate: float
    ) -> tuple[float, Mode]:
        """`held_rate` is what was commanded for the `elapsed` seconds since the last pose."""
        motion, plan, time_to_go = self._scenario.motion, aim.plan, aim.time_to_go
        self._interval = min(max(elapsed, 1e-3), LONGEST_STEP) if elapsed else self._interval
        lag, way, self._way = plan.handling.turn_lag if plan else 0.0, self._way, None
        remaining = math.exp(-elapsed / lag) if lag else 0.0
        self._lagged_rate = held_rate + (self._lagged_rate - held_rate) * remaining
        if plan is not None and lag:
            time, pose = time + lag, plan.handling.lead(pose, self._lagged_rate)
        route = plan.route if plan and time_to_go > 0.0 else None
        mode = route.mode if route else Mode.SEARCH if aim.is_search and time_to_go > 0.0 else None
        if plan is not None and time_to_go > 0.0:
            detouring = time - plan.request.epoch < plan.detour_end
            if route or detouring or (plan.request.refined and aim.refined):
                rate = plan.turn_rate(time, pose[2], self._interval, motion.max_turn_rate)
                return rate, mode or (Mode.DETOUR if detouring else Mode.REFINED)
        response, centre, since = (
            response_time(motion, self._interval),
            aim.centre,
            time - aim.epoch,
        )
        if time_to_go == 0.0:
            centre, radius = holding_orbit(self._scenario, pose, since, centre, way)
            self._way = math.copysign(1.0, radius)  # the way that the mission ended
            return orbit_rate(motion, centre, pose, since, radius, response), Mode.ORBIT
        if aim.policy is None:
            return homing_rate(motion, centre, pose, since, response), mode or Mode.APPROACH
        if plan and plan.informed and plan.known is not None:
            moment = time - plan.request.epoch, time_to_go - lag, response
            rate, on_grid = plan.informed.rate(plan.known, pose, *moment)
        else:
            policy = aim.policy._replace(centre=centre)
            rate, on_grid = table_rate(policy, pose, since, time_to_go - lag, response)
        return rate, Mode.TABLE if on_grid else Mode.OFF_GRID

"""The quick half of the online planner: the state of a mission, and a command for each pose."""

import math
from collections import deque
from collections.abc import Sequence
from enum import Enum

from fim_planner.errors import InputError
from fim_planner.mission.handling import LONGEST_GAP
from fim_planner.mission.replanning import ActivePlan, PlanRequest, Sample
from fim_planner.model.belief import Belief
from fim_planner.model.cloud import Cloud
from fim_planner.numerics.arrays import Pose
from fim_planner.planning.airspace.escape import stand_offs
from fim_planner.planning.airspace.guard import Action, Guard
from fim_planner.planning.airspace.keeping import with_room
from fim_planner.planning.controls import orbit_radius
from fim_planner.planning.guidance import (
    Centre,
    homing_rate,
    orbit_rate,
    response_time,
    way_round,
)
from fim_planner.planning.policy import Policy, place_table, table_rate
from fim_planner.planning.rolling import within_roll_rate
from fim_planner.scenario.problem import Scenario
from fim_planner.table.solve import Table

COURSE_LIFETIME = 10.0
"""Seconds for which a refined course is flown when no newer one comes."""

_TRACK_SPACING = 0.09  # seconds
_TRACK_LENGTH = 6700
_TURNS_AHEAD = 3.0
_GUARD_SHOWN = 1.5  # seconds, so that no status misses a brief action
_EPOCH_WINDOW = (-6 * 3600.0, 5.0)  # seconds from the present; a stamp outside is of another clock


class Mode(Enum):
    TABLE = "flying the table's policy"
    REFINED = "flying the refined plan"
    OFF_GRID = "off the table's grid: flying toward the target"
    ORBIT = "the horizon has passed: orbiting the target"
    APPROACH = "far off: flying toward the belief"
    SEARCH = "searching"
    CLOSE = "closing in"
    DETOUR = "going round a zone"
    HOLD = "every target is found: holding"


class OnlinePlanner:
    """Turns poses into turn rates. All times are seconds on the clock that stamps the poses.

    Plans are made elsewhere: hand `snapshot()` to a Replanner, and its result to `course`.
    """

    def __init__(
        self,
        scenario: Scenario,
        *,
        refined: bool = False,
        receding: bool = False,
        adaptive: bool = True,
        needs_table: bool = True,
    ) -> None:
        self.scenario, self.refined, self.receding = scenario, refined, receding
        self.adaptive, self._needs_table, self._first = adaptive, needs_table, scenario
        self.clouds: tuple[Cloud, ...] = ()
        self.table: Table | None = None
        self.course: ActivePlan | None = None
        self.mode: Mode | None = None
        self._track: deque[Sample] = deque(maxlen=_TRACK_LENGTH)
        self.present: Sample | None = None
        self._mission, self._start, self._way = 0, 0.0, 1.0
        self._epoch: float | None = None
        self._policy: Policy | None = None
        self._held_rate, self._lagged_rate, self._interval = 0.0, 0.0, 0.1
        self._guard: Guard | None = None
        self._resumed: tuple[float, Sequence[Sample]] | None = None
        self._guarded_at, self._guard_action = -math.inf, Action.PASSED

    def set_table(self, table: Table, name: str = "the table") -> None:
        """Swap the table at any time. If it does not fit, raise TableError and keep the old."""
        table.require_fit(self.scenario, name)
        self.table, self._policy = table, place_table(table, self.scenario)

    def set_prior(self, prior: Belief, epoch: float | None, clouds: tuple[Cloud, ...] = ()) -> None:
        """Take a belief that contains all measurements up to `epoch`, or else up to the present.

        `clouds` has its whole shape, if that is more than its Gaussians say.
        """
        self.scenario, self.clouds = self.scenario.with_prior(prior), clouds
        self._epoch = _believable(epoch, self.present.time) if self.present else epoch
        if self.table is not None:
            self._policy = place_table(self.table, self.scenario)

    def restart(self, *, rewound: bool = False) -> None:
        """Begin again at the next pose. If time was `rewound`, the prior's epoch is void too."""
        self._mission += 1
        self.course = self.mode = self.present = None
        self._track.clear()
        self._resumed = None
        if rewound:
            self._epoch = None

    def resume(self, start: float, track: Sequence[Sample]) -> None:
        """Let the next pose go on with a horizon that began at `start`, after a flown track."""
        self._resumed = start, track

    @property
    def start(self) -> float:
        """When the horizon began."""
        return self._start

    @property
    def epoch(self) -> float:
        """The time that the prior describes."""
        return self._start if self._epoch is None else self._epoch

    @property
    def time_to_go(self) -> float:
        if self.receding or self.present is None:
            return self.scenario.horizon
        return max(self._start + self.scenario.horizon - self.present.time, 0.0)

    @property
    def track(self) -> tuple[Sample, ...]:
        """The last ten minutes or more of the mission, ending with the present."""
        if self.present is None or self._track[-1] is self.present:
            return tuple(self._track)
        return (*self._track, self.present)

    @property
    def guard_action(self) -> Action:
        """What the guard has lately done."""
        lately = self.present is not None and self.present.time - self._guarded_at <= _GUARD_SHOWN
        return self._guard_action if lately else Action.PASSED

    def in_mission(self, course: ActivePlan) -> bool:
        return course.mission == self._mission

    @property
    def current_course(self) -> ActivePlan | None:
        """The latest course, unless it belongs to an earlier mission or is out of date."""
        course = self.course
        if course is None or not self.in_mission(course) or self.present is None:
            return None
        times = course.schedule.times
        return course if self.present.time < min(times[0] + COURSE_LIFETIME, times[-1]) else None

    def command(self, time: float, pose: Pose, bank: float = 0.0) -> float | None:
        """Return a turn rate within the aircraft's limit, or None while there is no table.

        The horizon starts at the first pose that gets a command. Times must not go back.
        """
        if not math.isfinite(sum(pose, time + bank)):
            raise InputError("the pose and its time must be finite")
        if self._policy is None and self._needs_table:
            return None
        starting = self.present is None
        if self.present is None:
            self._begin(time)
            elapsed, commanded = 0.1, self._track[-1].commanded if self._track else 0.0
        else:
            elapsed = time - self.present.time
            commanded = self.present.commanded + self._held_rate * elapsed
        self.present = Sample(time, *pose, commanded, bank)
        if not self._track or time - self._track[-1].time >= _TRACK_SPACING:
            self._track.append(self.present)
        rate, self.mode = self._steer(time, pose, elapsed)
        if self.scenario.feels_bank and not starting:
            rate = within_roll_rate(self.scenario, rate, self._held_rate, elapsed)
        if self._guard is not None:
            rate = self._protect(self._guard, time, pose, rate)
        if not abs(rate) <= self.scenario.aircraft.max_turn_rate:
            raise InputError(f"the policy gave the turn rate {rate}, which is not sent")
        self._held_rate = rate
        return rate

    def snapshot(self) -> PlanRequest | None:
        """Return what to plan from, or None if no mission is under way."""
        if self.present is None or self.time_to_go < 1e-3:
            return None
        end = self.present.time + self.time_to_go
        if self._first.is_search and not self.scenario.is_search:
            # A search's horizon is many turns long, and only the next few can be refined in time.
            end = min(
                end,
                self.present.time + _TURNS_AHEAD * math.tau / self.scenario.aircraft.max_turn_rate,
            )
        return PlanRequest(
            self._mission,
            self.scenario,
            self.clouds,
            self.epoch,
            self._policy,
            self.refined,
            self.adaptive,
            self.track,
            end,
        )

    def _begin(self, time: float) -> None:
        self._start, flown = self._resumed or (time, ())
        self._track.extend(sample for sample in flown if self._start <= sample.time < time)
        self._epoch = _believable(self._start if self._epoch is None else self._epoch, time)
        self._held_rate = self._lagged_rate = 0.0
        self._guard = Guard(self.scenario) if self.scenario.airspace else None
        self._guarded_at = -math.inf

    def _protect(self, guard: Guard, time: float, pose: Pose, wanted: float) -> float:
        lag = self.course.handling.turn_lag if self.course else 0.0
        rate = guard.protect(time, pose, wanted, stand_offs(self.scenario, time - self.epoch), lag)
        if guard.action is not Action.PASSED:
            self._guarded_at, self._guard_action = time, guard.action
        return rate

    def _steer(self, time: float, pose: Pose, elapsed: float) -> tuple[float, Mode]:
        motion, time_to_go, course = self.scenario.motion, self.time_to_go, self.current_course
        interval = min(max(elapsed, 1e-3), LONGEST_GAP) if elapsed else self._interval
        lag, self._interval = course.handling.turn_lag if course else 0.0, interval
        remaining = math.exp(-elapsed / lag) if lag else 0.0
        self._lagged_rate = self._held_rate + (self._lagged_rate - self._held_rate) * remaining
        if course is not None and lag:
            time, pose = time + lag, course.handling.lead(pose, self._lagged_rate)
        leg = course.leg if course and time_to_go > 0.0 else None
        mode = Mode[leg.phase.name] if leg else None
        if course is not None and time_to_go > 0.0:
            detouring = time - course.epoch < course.detour_end
            if detouring or (course.refined and self.refined):
                rate = course.turn_rate(time, pose[2], interval, motion.max_turn_rate)
                return rate, mode or (Mode.DETOUR if detouring else Mode.REFINED)
        response, (centre, since) = response_time(motion, interval), self._centre(time)
        if time_to_go == 0.0 or mode is Mode.HOLD:
            centre = with_room(self.scenario, pose, since, centre)
            if self.mode not in (Mode.ORBIT, Mode.HOLD):  # go round the way that the mission ended
                self._way = way_round(centre, pose, since)
            radius = self._way * orbit_radius(self.scenario, centre)
            return orbit_rate(motion, centre, pose, since, radius, response), mode or Mode.ORBIT
        if self._policy is None:
            return homing_rate(motion, centre, pose, since, response), mode or Mode.APPROACH
        policy = self._policy._replace(centre=centre) if self.scenario.is_search else self._policy
        if course and leg:
            time_to_go = course.schedule.times[-1] - time + lag
        if course and course.informed and course.known is not None and not self.scenario.is_search:
            moment = time - course.epoch, time_to_go - lag, response
            rate, on_grid = course.informed.rate(course.known, pose, *moment)
        else:
            rate, on_grid = table_rate(policy, pose, since, time_to_go - lag, response)
        return rate, mode or (Mode.TABLE if on_grid else Mode.OFF_GRID)

    def _centre(self, time: float) -> tuple[Centre, float]:
        """Return what to steer about, and the time since it was there."""
        course, prior = self.course, self.scenario.prior
        if (
            course is not None
            and course.leg
            and self.in_mission(course)
            and self.scenario.is_search
        ):
            return course.leg.patch, time - course.epoch
        return (*prior.centre, *prior.centre_velocity), time - self.epoch


def _believable(epoch: float | None, now: float) -> float:
    earliest, latest = _EPOCH_WINDOW
    return epoch if epoch is not None and earliest <= epoch - now <= latest else now

"""The last check on every command: it passes only if an escape stays open."""

import math
from enum import Enum

import numpy as np

from fim_planner.model.aircraft import Motion, fly_arc, wrap_angle
from fim_planner.model.airspace import CUSHION, Airspace, clearance, escape_radius
from fim_planner.numerics.arrays import Array, Place, Pose
from fim_planner.numerics.jit import inlined, inner_leaf, kernel, leaf
from fim_planner.planning.airspace.climb import Climb
from fim_planner.planning.airspace.escape import NO_LIMITS, Limits, slacks, track_of
from fim_planner.planning.airspace.high_ground import Headroom, way_out, zones_above
from fim_planner.planning.guidance import clamp
from fim_planner.scenario.problem import Scenario

_LEAST_LOOK = 1.0  # seconds for which a command is taken to hold
_LONGEST_GAP = 2.0  # seconds between poses, over which the wind is still measured
_WIND_MEMORY, _GUST_MEMORY = 1.0, 60.0  # seconds
_MOST_WIND = 0.8  # of the airspeed
_PATIENCE, _LOOP = 2.0, 3.5  # radians of the hardest turn
_CHOICES = 9
_EASE = 0.3  # of what is left of the cushion, which a command may use up for being smoother
_DEEPEST = 1.5 * CUSHION  # metres of missing slack, beyond which the guard steers back inside
_RECOVERY_TURNS = (0.0, 0.1, 0.25, 0.5, 0.8, 1.2, 1.6, 2.0, 2.5, 3.1, 3.8, 4.6, 5.4, 99.0)
_RECOVERY_STEP, _RECOVERY_STEPS = 0.25, 36  # radians of the hardest turn


class Action(Enum):
    PASSED = ""
    TURNED = "the guard is keeping to the airspace"
    AVOIDING = "the guard is keeping clear of high ground"
    RETURNING = "outside the airspace: returning"


class Guard:
    """It measures the wind for itself, as it must hold when there is no plan."""

    def __init__(self, scenario: Scenario) -> None:
        self._airspace, self._motion = scenario.airspace or Airspace(), scenario.motion
        self._terrain, self._climb = scenario.terrain, scenario.terrain and Climb(scenario)
        self._feels_wind = scenario.aircraft.feels_wind
        self._strongest, self._measured_for = math.hypot(*scenario.wind), 0.0
        self._last: tuple[float, Pose] | None = None
        self._rate = self._lagged_rate = self._thwarted_for = 0.0
        self._loop_rate, self._loop_end = 0.0, -math.inf
        self.action = Action.PASSED

    @property
    def climb_rate(self) -> float:
        """What goes with the last turn rate."""
        return self._climb.rate if self._climb else 0.0

    def protect(
        self,
        time: float,
        pose: Pose,
        wanted: float,
        stand_offs: Array,
        learnt_lag: float = 0.0,
        z: float | None = None,
        destination: Place | None = None,
    ) -> float:
        """Return the nearest safe turn rate. Times must not go back.

        A flight that is only foreseen has no `z`, and is taken to be on the terrain's surface.
        With a `destination` at which it will stay, an aircraft may come down below that.
        """
        lag = max(self._airspace.turn_lag, 1.2 * learnt_lag, 1e-3)
        elapsed = self._follow(time, pose, lag)
        limits = Limits.of(self._airspace, escape_radius(self._motion, self._strongest))
        limits, look = limits._replace(lag=lag), min(max(_LEAST_LOOK, 2.0 * elapsed), 4.0)
        rate = self._loop_rate if time < self._loop_end else wanted
        state = self._motion, pose, self._lagged_rate, look
        # An estimate may leap onto the aircraft, so the fixed borders have the last word.
        if len(stand_offs):
            rate = safe_rate(limits.keeping_out_of(stand_offs), *state, rate)
        self._rate = rate = safe_rate(limits, *state, rate)
        self.action = Action.PASSED if rate == wanted else Action.TURNED
        if self._climb and z is not None:
            self._rate = self._clear_of_ground(limits, pose, look, self._climb.follow(time, z))
            self._climb.steer(limits, self._motion, pose, self._lagged_rate, z, destination)
            self.action = self.action if self._rate == rate else Action.AVOIDING
        self._notice_thwarting(time, elapsed, wanted)
        if clearance(limits.borders, pose[0], pose[1]) < 0.0:
            self.action = Action.RETURNING
        return self._rate

    def _clear_of_ground(self, limits: Limits, pose: Pose, look: float, room: Headroom) -> float:
        """If both cannot be kept, the ground counts for more than a border."""
        assert self._terrain is not None
        motion, tops = self._motion, self._terrain.relief.tops
        ahead = (motion.speed + self._strongest) * (limits.lag + look)
        reach = 2.0 * limits.radius + limits.margin + ahead
        zones = zones_above(tops, pose[0], pose[1], reach, room.level)
        if not len(zones):
            return self._rate
        state = motion, pose, self._lagged_rate, look
        for kept in (limits, limits._replace(borders=NO_LIMITS.borders)):
            if has_escape(kept := kept.keeping_out_of(zones), *state, self._rate):
                return safe_rate(kept, *state, self._rate)
        lead = fly_arc(motion, pose, self._lagged_rate, limits.lag / 2)
        return way_out(tops, limits, motion, lead, room, self._rate)

    def _follow(self, time: float, pose: Pose, lag: float) -> float:
        """Bring the wind and the lagging turn up to date, and return the time that has passed."""
        (then, before), self._last = self._last or (time, pose), (time, pose)
        elapsed, motion = time - then, self._motion
        self._lagged_rate += (self._rate - self._lagged_rate) * -math.expm1(-elapsed / lag)
        if not (self._feels_wind and 0.0 < elapsed <= _LONGEST_GAP):
            return elapsed
        x, y, _ = fly_arc(motion, before, wrap_angle(pose[2] - before[2]) / elapsed, elapsed)
        self._measured_for += elapsed
        memory = max(min(self._measured_for + 0.1, _WIND_MEMORY), elapsed)
        wind = complex(motion.wind_x, motion.wind_y) + complex(pose[0] - x, pose[1] - y) / memory
        if math.hypot(pose[0] - x, pose[1] - y) < motion.speed * max(elapsed, 0.5):  # no glitch
            wind /= max(abs(wind) / (_MOST_WIND * motion.speed), 1.0)
            self._motion = motion._replace(wind_x=wind.real, wind_y=wind.imag)
            self._strongest = max(abs(wind), self._strongest * math.exp(-elapsed / _GUST_MEMORY))
        return elapsed

    def _notice_thwarting(self, time: float, elapsed: float, wanted: float) -> None:
        """A turn toward a border would slide along it for ever, so go round the other way."""
        limit = self._motion.max_turn_rate
        thwarted = abs(wanted) > 0.7 * limit and self._lagged_rate * wanted < 0.1 * limit**2
        thwarted &= time >= self._loop_end
        self._thwarted_for = self._thwarted_for + elapsed if thwarted else 0.0
        if self._thwarted_for * limit > _PATIENCE:
            self._loop_rate, self._loop_end = -math.copysign(limit, wanted), time + _LOOP / limit


@kernel
def safe_rate(
    limits: Limits, motion: Motion, pose: Pose, lagged_rate: float, look: float, wanted: float
) -> float:
    """Return the rate nearest to `wanted` that keeps an escape open, or else that opens one."""
    if _slack(limits, motion, pose, lagged_rate, look, wanted) >= 0.0:
        return wanted
    rates = np.linspace(-motion.max_turn_rate, motion.max_turn_rate, _CHOICES)
    spare = np.array([_slack(limits, motion, pose, lagged_rate, look, rate) for rate in rates])
    most = spare.max()
    # Deep in a wide margin, the best slack is that of flying along the border, for ever.
    if _is_lost(limits, most) or most < -_DEEPEST:
        lead = fly_arc(motion, pose, lagged_rate, limits.lag / 2)
        return _recovery_rate(limits, motion, lead, wanted)
    # Along a border no turn helps much at once, and to insist on the best would rock the wings.
    least = min(most - _EASE * min(max(most + CUSHION, 0.0), CUSHION), 0.0)
    if _slack(limits, motion, pose, lagged_rate, look, wanted) >= least:
        return wanted
    safe, unsafe = rates[spare.argmax()], wanted
    for i in range(_CHOICES):
        if spare[i] >= least and abs(rates[i] - wanted) < abs(safe - wanted):
            safe = rates[i]
    for _ in range(8):
        rate = 0.5 * (safe + unsafe)
        if _slack(limits, motion, pose, lagged_rate, look, rate) >= least:
            safe = rate
        else:
            unsafe = rate
    return clamp(safe, motion.max_turn_rate)


@leaf
def has_escape(
    limits: Limits, motion: Motion, pose: Pose, lagged_rate: float, look: float, wanted: float
) -> bool:
    """Return whether some turn rate keeps one open, or nearly so."""
    for choice in range(-1, _CHOICES):
        rate = (
            motion.max_turn_rate * (2.0 * choice / (_CHOICES - 1) - 1.0) if choice >= 0 else wanted
        )
        if not _is_lost(limits, _slack(limits, motion, pose, lagged_rate, look, rate)):
            return True
    return False


@inlined
def _is_lost(limits: Limits, slack: float) -> bool:
    return slack < -0.5 * (limits.margin + CUSHION)


@inner_leaf
def _slack(
    limits: Limits, motion: Motion, pose: Pose, lagged_rate: float, look: float, rate: float
) -> float:
    """Return the metres that the better escape has to spare while a rate is held, at any lag.

    Under a first-order lag, the pose one lag ahead answers commands at once.
    """
    least = math.inf
    for duration in (0.5 * look, look):
        left = right = math.inf
        for share in (0.0, 0.5, 1.0):
            lead = fly_arc(motion, pose, lagged_rate, share * limits.lag)
            to_left, to_right = _slacks_at(limits, motion, fly_arc(motion, lead, rate, duration))
            left, right = min(left, to_left), min(right, to_right)
        least = min(least, max(left, right))
    return least


@inner_leaf
def _slacks_at(limits: Limits, motion: Motion, pose: Pose) -> tuple[float, float]:
    east, north, _ = track_of(motion, math.cos(pose[2]), math.sin(pose[2]))
    return slacks(limits, pose[0], pose[1], east, north)


@inner_leaf
def _recovery_rate(limits: Limits, motion: Motion, pose: Pose, wanted: float) -> float:
    """Try turns followed by straight flight, and begin the one that best regains an escape.

    The `wanted` rate is kept if it does nearly as well, so that no needless turn is made.
    """
    best, least, duration = 0.0, math.inf, max(0.5 * limits.lag, 1.0)
    for turn in _RECOVERY_TURNS:
        for way in (1.0, -1.0):
            cost = _recovery_cost(limits, motion, pose, way * turn)
            if cost < least:
                best, least = way * turn, cost
    if _recovery_cost(limits, motion, pose, wanted * duration) <= least + limits.radius:
        return wanted
    return clamp(best / duration, motion.max_turn_rate)


@inner_leaf
def _recovery_cost(limits: Limits, motion: Motion, pose: Pose, turn: float) -> float:
    """Return about the metres flown until there is an escape. Those outside cost far more."""
    step, cost, slack = _RECOVERY_STEP / motion.max_turn_rate, 0.0, -math.inf
    for _ in range(_RECOVERY_STEPS):
        part = clamp(turn, _RECOVERY_STEP)
        pose, turn = fly_arc(motion, pose, part / step, step), turn - part
        slack = max(_slacks_at(limits, motion, pose))
        if slack >= 0.0:
            break
        depth = limits.margin - clearance(limits.borders, pose[0], pose[1])
        cost += motion.speed * step + 30.0 * max(depth, 0.0)
    return cost - 2.0 * min(slack, motion.speed * step / 2)

"""See that the aircraft ends up somewhere safe: at home on a low battery, and else on a circle."""

import math

from fim_planner.autopilot.arduplane import ArduPlane, loiter_request
from fim_planner.autopilot.battery import Battery
from fim_planner.autopilot.bridge import Bridge, Engagement
from fim_planner.autopilot.height_tie import HeightTie
from fim_planner.autopilot.safeguards import ROLL_LIFETIME
from fim_planner.autopilot.steering import HEIGHT_RESPONSE
from fim_planner.autopilot.telemetry import State
from fim_planner.autopilot.watch import Watch
from fim_planner.mission.homing import Circuit, Homing
from fim_planner.mission.stamps import RateLimit
from fim_planner.model.airspace import Airspace
from fim_planner.model.belief import Belief
from fim_planner.numerics.arrays import Place
from fim_planner.scenario.problem import Scenario

TAKE_OVER = "battery low: take over"

_LOITER_RATE = 2.0  # Hz
_ALOFT, _LEVEL = 10.0, 0.5  # metres, and m/s
_SAME_HOME = 5.0  # metres; until it is armed, ArduPilot's home wanders with its position


class Keeper:
    def __init__(self, bridge: Bridge, scenario: Scenario) -> None:
        self._bridge, self._scenario, self._homing = bridge, scenario, Homing(scenario)
        self.battery, self.watch = Battery(), Watch(scenario)
        self.tie, self._terrain = HeightTie(), scenario.terrain
        self.home: Place | None = None
        self.returning = self._has_climbed = False
        self.seconds_to_spare = math.inf
        """For which the battery lets the search go on."""
        self._seen: State | None = None
        self._orbit: Circuit | None = None
        self._height: float | None = None
        self._reckonings, self._loiters = RateLimit(), RateLimit()

    def move_to(self, scenario: Scenario, belief: Belief) -> None:
        stated = self._scenario.airspace or Airspace()
        self._homing, self._orbit = Homing(scenario, stated.margin), None
        self._homing.feel(self.watch.wind)
        self._terrain = scenario.terrain
        self.believe(belief)

    def z_of(self, state: State) -> float:
        """Return the height above home, or over terrain the elevation as well as it is known."""
        if self._terrain is None:
            return state.position[2]
        return state.above_sea + (self.tie.gap(self._terrain) or 0.0)

    def command(self, turn_rate: float, climb_rate: float, now: float) -> None:
        """An aircraft that has no ground to follow holds its height."""
        follows = self._terrain and self._scenario.aircraft.max_climb_rate
        self._bridge.command(turn_rate, now, climb_rate if follows else None)

    def believe(self, belief: Belief) -> None:
        self._homing.belief = belief

    def observe(self, now: float) -> None:
        bridge, telemetry = self._bridge, self._bridge.telemetry
        is_engaged, is_flying = bridge.engagement is Engagement.ENGAGED, bridge.is_flying()
        self.returning &= is_engaged
        self._orbit = self._orbit if bridge.holding else None
        if (state := telemetry.state) is None or telemetry.frame is None or state is self._seen:
            return
        self._seen = state
        self._height = (self._height or state.position[2]) if is_engaged else None
        # The climb from the ground takes several times the power of the way home.
        is_level = state.position[2] > _ALOFT and state.velocity[2] < _LEVEL
        self._has_climbed = is_flying and (self._has_climbed or is_level)
        self.battery.note(telemetry.battery, self._has_climbed or is_engaged, now)
        if is_flying:
            self.watch.note(state, telemetry.airspeed, bridge.rate_in_force if is_engaged else None)
        else:
            self.watch = Watch(self._scenario)
        if telemetry.home or self.home is None or not is_flying:
            home = telemetry.frame.to_local(*telemetry.home) if telemetry.home else state.pose[:2]
            self.home = self.home if self.home and math.dist(home, self.home) < _SAME_HOME else home
            self.tie.note(state, home if telemetry.home or not is_flying else None, is_flying)

    def steer(self, now: float, reserve: float | None, keeps_a_loiter: bool) -> None:
        """With no `reserve`, the battery ends nothing."""
        bridge, state, home = self._bridge, self._seen, self.home
        if state is None or home is None or bridge.telemetry_is_stale(now):
            return
        if self._reckonings.allows(now, 1.0):
            self._reckon(state, home, reserve)
        homing, z = self._homing, self.z_of(state)
        if self.returning:
            self.command(homing.rate_home(now, state.pose, home, z), homing.climb_rate, now)
        elif bridge.holding and self._scenario.aircraft.feels_wind:
            if self._orbit is None:
                homing.restart()
                self._orbit = homing.safe_orbit(state.pose, bridge.rate_in_force or 0.0, 1.0, z)
            self.command(homing.rate_round(now, state.pose, self._orbit, z), homing.climb_rate, now)
        if keeps_a_loiter and self._loiters.allows(now, _LOITER_RATE):
            self._move_loiter(state, z)

    def _reckon(self, state: State, home: Place, reserve: float | None) -> None:
        homing, self.seconds_to_spare = self._homing, math.inf
        homing.feel(self.watch.wind)
        if reserve is not None and self._bridge.is_flying():
            seconds = homing.seconds_home(state.pose, home, self.watch.speed)
            seconds += homing.seconds_to_climb(state.pose, self.z_of(state))
            self.seconds_to_spare = self.battery.seconds_to_spare(seconds, reserve)
        if self.returning and homing.has_arrived(state.pose, home):
            self.returning = False
            away = f"no way home, {math.dist(state.pose[:2], home):.0f} m out"
            where = "home" if homing.has_a_way(state.pose, home) else away
            self._bridge.release(f"{where}, {TAKE_OVER}")
        elif self._bridge.engagement is Engagement.ENGAGED:
            if not (self.returning or self.seconds_to_spare):
                homing.restart()
            self.returning = reserve is not None and (self.returning or not self.seconds_to_spare)

    def _move_loiter(self, state: State, z: float) -> None:
        """Keep the circle that ArduPlane flies without us just ahead of it."""
        bridge, rate, frame = self._bridge, self._bridge.rate_in_force, self._bridge.telemetry.frame
        if rate is None or self._height is None or frame is None or bridge.vehicle is None:
            return
        if isinstance(bridge.vehicle.autopilot, ArduPlane):
            x, y, radius = orbit = self._homing.safe_orbit(state.pose, rate, ROLL_LIFETIME, z)
            bridge.least_climb = (self._homing.least_z_round(orbit) - z) / HEIGHT_RESPONSE
            radius /= bridge.telemetry.true_over_indicated**2  # by which ArduPlane widens it
            centre = frame.to_global(x, y)
            bridge.send(loiter_request(bridge.vehicle.address, centre, self._height, radius))

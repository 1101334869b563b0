"""See that the aircraft ends up somewhere safe: at home when it must be, and else on a circle."""

import math
from collections import defaultdict
from collections.abc import Mapping

from fim_planner.autopilot.arduplane import ArduPlane
from fim_planner.autopilot.battery import Battery, Thresholds
from fim_planner.autopilot.bridge import Bridge, Engagement
from fim_planner.autopilot.height_tie import HeightTie
from fim_planner.autopilot.steering import HEIGHT_RESPONSE
from fim_planner.autopilot.telemetry import State
from fim_planner.autopilot.vehicle import Vehicle
from fim_planner.autopilot.watch import Watch
from fim_planner.mission.homing import Circuit, Homing
from fim_planner.mission.stamps import RateLimit
from fim_planner.model.airspace import Airspace
from fim_planner.model.belief import Belief
from fim_planner.numerics.arrays import Place
from fim_planner.scenario.problem import Scenario

BATTERY_LOW = "battery low"

_LOITER_RATE = 2.0  # Hz
_ALOFT, _LEVEL = 10.0, 0.5  # metres, and m/s
_SAME_HOME = 5.0  # metres; until it is armed, ArduPilot's home wanders with its position
_FACING_HOME = 0.5  # radians, within which a multirotor sets off
_SAFETY_FACTOR = 1.25  # on the time to fly home and land
_DESCENT = 1.5  # m/s, the default of both firmwares for a multirotor
_LANDING = {"multirotor": 40.0, "fixed_wing": 80.0}  # seconds for the pilot to take over and land


class Keeper:
    def __init__(self, bridge: Bridge, scenario: Scenario) -> None:
        self._bridge, self._scenario, self._homing = bridge, scenario, Homing(scenario)
        self.batteries: dict[int, Battery] = defaultdict(Battery)
        self.watch, self.tie, self._terrain = Watch(scenario), HeightTie(), scenario.terrain
        self.home: Place | None = None
        self.returning = ""
        """Why it is flying home, if it is."""
        self.seconds_to_spare = math.inf
        """For which the batteries let the search go on."""
        self._has_climbed = self._is_yawing = False
        self._seen: State | None = None
        self._orbit: Circuit | None = None
        self._height: float | None = None
        self._reckonings, self._loiters = RateLimit(), RateLimit()

    @property
    def charge(self) -> float | None:
        """The lowest of the batteries'."""
        charges = (battery.charge for battery in self.batteries.values())
        return min((charge for charge in charges if charge is not None), default=None)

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

    def fly_home(self, reason: str) -> None:
        """Begin the return, for as long as the bridge stays engaged."""
        if not self.returning:
            self._homing.restart()
            self.returning, self._is_yawing = reason, not self._scenario.aircraft.feels_wind

    def has_a_way_home(self) -> bool:
        return bool(self._seen and self.home and self._homing.has_a_way(self._seen.pose, self.home))

    def observe(self, vehicle: Vehicle, *, trusts_charge: bool) -> None:
        bridge, telemetry = self._bridge, self._bridge.telemetry
        is_engaged, is_flying = bridge.engagement is Engagement.ENGAGED, bridge.is_flying()
        if not (is_engaged or bridge.engagement is Engagement.PRIMED):
            self.returning = ""
        self._orbit = self._orbit if bridge.holding else None
        if (state := telemetry.state) is None or telemetry.frame is None or state is self._seen:
            return
        self._seen = state
        self._height = (self._height or state.position[2]) if is_engaged else None
        is_level = state.position[2] > _ALOFT and state.velocity[2] < _LEVEL
        self._has_climbed = is_flying and (self._has_climbed or is_level)
        self._note_batteries(vehicle, self._has_climbed or is_engaged, trusts_charge)
        if is_flying:
            self.watch.note(state, telemetry.airspeed, bridge.rate_in_force if is_engaged else None)
        else:
            self.watch = Watch(self._scenario)
        if self._is_yawing and self.returning:
            self.watch.forget_commands()
        if telemetry.home:
            home = telemetry.frame.to_local(*telemetry.home)
            self.home = self.home if self.home and math.dist(home, self.home) < _SAME_HOME else home
            self.tie.note(state, home, is_flying)

    def steer(self, now: float, thresholds: Mapping[int, Thresholds], overrun: float) -> None:
        """A battery with no `thresholds` ends nothing. `overrun` is the site's, in metres."""
        bridge, state, home = self._bridge, self._seen, self.home
        if state is None or home is None or bridge.telemetry_is_stale(now):
            return
        if self._reckonings.allows(now, 1.0):
            self._reckon(state, home, thresholds, now)
        homing, z = self._homing, self.z_of(state)
        if self.returning:
            self._steer_home(state, home, z, now)
        elif bridge.holding and self._scenario.aircraft.feels_wind:
            if self._orbit is None:
                homing.restart()
                self._orbit = homing.safe_orbit(state.pose, bridge.rate_in_force or 0.0, 1.0, z)
            self.command(homing.rate_round(now, state.pose, self._orbit, z), homing.climb_rate, now)
        if self._loiters.allows(now, _LOITER_RATE):
            self._move_loiter(state, z, overrun / self._scenario.aircraft.speed)

    def _note_batteries(self, vehicle: Vehicle, is_cruising: bool, trusts_charge: bool) -> None:
        reports = self._bridge.telemetry.batteries
        if not vehicle.armed:  # a pack may have been taken out
            for number in self.batteries.keys() - reports.keys():
                del self.batteries[number]
        for number, report in reports.items():
            battery = self.batteries[number]
            battery.note(report, is_cruising)
            if trusts_charge:
                battery.deficit = 0.0
            elif not vehicle.armed:
                battery.note_at_rest(report)

    def _steer_home(self, state: State, home: Place, z: float, now: float) -> None:
        """A multirotor first stops and faces the way, since beside a border a turn has no room."""
        homing = self._homing
        error = homing.heading_error(now, state.pose, home)
        self._is_yawing &= abs(error) > _FACING_HOME
        if self._is_yawing:
            self._bridge.command(error, now, on_the_spot=True)
        else:
            self.command(homing.rate_home(now, state.pose, home, z), homing.climb_rate, now)

    def _reckon(
        self, state: State, home: Place, thresholds: Mapping[int, Thresholds], now: float
    ) -> None:
        homing, bridge = self._homing, self._bridge
        homing.feel(self.watch.wind)
        endurances = (self.batteries[n].endurance(least, now) for n, least in thresholds.items())
        needed = self._seconds_to_land(state, home) if thresholds else 0.0
        endurance = min(endurances, default=math.inf)
        self.seconds_to_spare = max(endurance - _SAFETY_FACTOR * needed, 0.0)
        if bridge.engagement is not Engagement.ENGAGED:
            return
        if self.returning and homing.has_arrived(state.pose, home):
            self.returning = ""
            away = f"no way home, {math.dist(state.pose[:2], home):.0f} m out"
            bridge.release("at home" if self.has_a_way_home() else away)
        elif not self.seconds_to_spare:
            self.fly_home(BATTERY_LOW)
        elif self.returning == BATTERY_LOW and not thresholds:
            self.returning = ""

    def _seconds_to_land(self, state: State, home: Place) -> float:
        seconds = self._homing.seconds_home(state.pose, home, self.watch.speed)
        if self._has_climbed:
            seconds += self._homing.seconds_to_climb(state.pose, self.z_of(state))
        height = max(state.position[2], self._scenario.heights.altitude)
        if self._terrain and self._scenario.aircraft.max_climb_rate:
            height = float(self._terrain.surface.at(*home) - self._terrain.relief.ground.at(*home))
        return seconds + height / _DESCENT + _LANDING[self._scenario.aircraft.kind]

    def _move_loiter(self, state: State, z: float, roll_timeout: float) -> None:
        """Keep the circle that ArduPlane flies without us just ahead of it."""
        bridge, rate, frame = self._bridge, self._bridge.rate_in_force, self._bridge.telemetry.frame
        if rate is None or self._height is None or frame is None or bridge.vehicle is None:
            return
        if isinstance(autopilot := bridge.vehicle.autopilot, ArduPlane):
            x, y, radius = orbit = self._homing.safe_orbit(state.pose, rate, roll_timeout, z)
            bridge.least_climb = (self._homing.least_z_round(orbit) - z) / HEIGHT_RESPONSE
            radius /= bridge.telemetry.true_over_indicated**2  # by which ArduPlane widens it
            address, centre = bridge.vehicle.address, frame.to_global(x, y)
            for request in autopilot.loiter_requests(address, centre, self._height, radius):
                bridge.send(request)

"""Run a search on one aircraft: where it may fly, whether it may begin, and when it must end."""

import time
from typing import Any

import numpy as np

from fim_planner.autopilot.bridge import Bridge, Engagement
from fim_planner.autopilot.keeper import Keeper
from fim_planner.autopilot.mismatch import mismatches, out_of_hearing, require_bank
from fim_planner.autopilot.options import SearchOptions
from fim_planner.autopilot.readiness import off_its_level, too_far, too_low
from fim_planner.autopilot.survey import Survey
from fim_planner.autopilot.telemetry import State, Vector
from fim_planner.autopilot.vehicle import Vehicle
from fim_planner.errors import InputError
from fim_planner.mission.companions import Companions
from fim_planner.mission.stamps import RateLimit
from fim_planner.model.belief import Belief
from fim_planner.scenario.problem import Scenario
from fim_planner.scenario.site import Site

_SURVEY_RATE = 2.0  # Hz
_ABOVE_FAILSAFE = 0.03  # of the battery, so that the aircraft is home before the autopilot acts
_WORTH_BEGINNING = 10.0  # seconds of search
_HEARING_RATE = 0.2  # Hz
_PLACES = 100  # of each prior, over which the highest flight is looked for


class Director:
    """Call `poll` often. All times are seconds on the caller's clock."""

    def __init__(self, bridge: Bridge, scenario: Scenario, options: SearchOptions) -> None:
        if options.search_area == "fence" and not scenario.is_search:
            raise InputError("search_area: only a scenario with a goal can search the fence")
        require_bank(scenario, bridge.options.max_bank)
        self.bridge, self.options, self._stated = bridge, options, scenario
        self.scenario, self.belief = scenario, scenario.prior
        self.site: Site | None = None
        self.keeper, self.companions = Keeper(bridge, scenario), Companions()
        self.is_compiled = False
        """Until the kernels of homing are, it cannot wait for them and so does without."""
        self.site_problem = self._out_of_hearing = ""
        self._highest = self._highest_above_home()
        self._survey: Survey | None = None
        self._surveys, self._hearings = RateLimit(), RateLimit()

    @property
    def is_searching(self) -> bool:
        return self.bridge.engagement is Engagement.ENGAGED and not self.keeper.returning

    @property
    def knows_area(self) -> bool:
        """Until then, the estimates are of an area that only stands in for the fence."""
        return self.options.search_area != "fence" or self.site is not None

    @property
    def is_aloft(self) -> bool:
        """Whether the receiver hears as the scenario says."""
        state, share = self.bridge.telemetry.state, self.options.min_altitude_share
        if self.options.listen_on_ground or self.bridge.engagement is Engagement.ENGAGED:
            return True
        is_high = state and not too_low(
            self.scenario.heights, self.position_of(state), share, False
        )
        return bool(is_high and self.bridge.is_flying())

    def position_of(self, state: State) -> Vector:
        """Return x, y and z as the scenario counts them."""
        return *state.position[:2], self.keeper.z_of(state)

    def believe(self, belief: Belief) -> None:
        self.belief = belief
        self.keeper.believe(belief)

    def command(self, turn_rate: float, now: float, climb_rate: float = 0.0) -> None:
        if self.is_searching:
            self.keeper.command(turn_rate, climb_rate, now)

    def engage(self, now: float) -> None:
        """Raises InputError to say why not."""
        if self.keeper.returning:
            raise InputError("the battery is low, and it is flying home")
        self.bridge.engage(now, self._objection)

    def release(self, reason: str) -> None:
        self.keeper.returning = False
        self.bridge.release(reason)

    def poll(self, now: float) -> list[Any]:
        """Return the messages that have come, from anyone."""
        bridge, received = self.bridge, self.bridge.poll(now)
        self.companions.listen(time.monotonic())
        self.keeper.observe(now)
        if (vehicle := bridge.vehicle) is None:
            return received
        if self._survey is None or self._survey.vehicle is not vehicle:
            self._survey = Survey(vehicle, self._stated.aircraft, bool(self._stated.terrain))
        for request in self._survey.exchange(list(filter(vehicle.has_sent, received)), now):
            bridge.send(request)
        if self._surveys.allows(now, _SURVEY_RATE):
            self._follow_site(self._survey)
        if self.is_compiled:
            # A QuadPlane that may hover in GUIDED would do so near the middle of a circle.
            may_hover = self._survey.parameters.values.get("Q_GUIDED_MODE", 0)
            self.keeper.steer(now, self._reserve(self._survey), not may_hover)
            if self._hearings.allows(now, _HEARING_RATE):
                self._out_of_hearing = out_of_hearing(self.scenario, self.belief)
        return received

    def not_ready(self) -> str:
        """Return why no search could begin, however the aircraft flew."""
        waiting = self.companions.not_ready(self.options.required, time.monotonic())
        return self.site_problem or self._ground_problem() or waiting

    def cautions(self) -> dict[str, str]:
        """Return what a crew should mend before take-off, by subject."""
        found = {"hearing": self._out_of_hearing} if self._out_of_hearing else {}
        if (survey := self._survey) is None or not survey.parameters.settled:
            return found
        if (ceiling := survey.safeguards.ceiling) > 0.0 and ceiling <= (z := self._highest):
            found["ceiling"] = f"the fence's ceiling of {ceiling:g} m is not above {z:g} m"
        if self.options.return_home and self.keeper.battery.level is None:
            found["battery"] = "no battery level, so it will not fly home"
        return found | dict(survey.safeguards.cautions)

    def troubles(self) -> dict[str, str]:
        """Return what is wrong with the flight, by subject."""
        telemetry = self.bridge.telemetry
        if telemetry.state is None or not self.bridge.is_flying():
            return {}
        found = mismatches(
            self.scenario,
            telemetry,
            self.bridge.options.max_bank,
            self.position_of(telemetry.state),
        )
        return self.keeper.watch.warnings(telemetry.state.time) | found

    def _objection(self, state: State, vehicle: Vehicle) -> str:
        options, position = self.options, self.position_of(state)
        is_flat = self.keeper.seconds_to_spare < _WORTH_BEGINNING
        return (
            self.site_problem
            or too_far(self.belief, position[:2], options.max_distance)
            or self._ground_problem()
            or too_low(
                self.scenario.heights, position, options.min_altitude_share, vehicle.taking_off
            )
            or off_its_level(self.scenario, position, options.min_altitude_share)
            or "the battery is too low; change it, or lower battery_reserve" * is_flat
            or self.not_ready()
        )

    def _ground_problem(self) -> str:
        if (terrain := self.scenario.terrain) is None:
            return ""
        if self.site is None:  # which brings the margin, and the ground round home
            return "the autopilot's settings are being read"
        return self.keeper.tie.objection(terrain, self.options.max_height_error)

    def _highest_above_home(self) -> float:
        heights, home = self.scenario.heights, self.keeper.home
        if heights.terrain is None or home is None:
            return float(heights.ground_z + heights.altitude)
        places = np.vstack([cloud.samples(_PLACES) for cloud in self.scenario.prior.as_clouds()])
        return round(float(heights.flight_z(*places.T).max() - heights.ground_at(*home)))

    def _reserve(self, survey: Survey) -> float | None:
        floor = survey.safeguards.battery_floor
        reserve = max(self.options.battery_reserve, floor and floor + _ABOVE_FAILSAFE)
        return reserve if self.options.return_home else None

    def _follow_site(self, survey: Survey) -> None:
        """A fence that cannot be flown in ends the search, and the last one stays in force."""
        frame, home = self.bridge.telemetry.frame, self.keeper.home
        try:
            site = survey.site(frame, home, self.options) if frame and home else None
            if site and not (self.site and self.site.text == site.text):
                self._move_to(Site.parse(site.text))
            self.site_problem = ""
        except InputError as error:
            self.site_problem = str(error)
            if not self.keeper.returning:
                self.bridge.release(self.site_problem)

    def _move_to(self, site: Site) -> None:
        scenario = site.applied_to(self._stated)
        require_bank(scenario, self.bridge.options.max_bank)
        if self.belief is self.scenario.prior or not site.has_area_of(self.site or site):
            self.belief = scenario.prior
        self.scenario, self.site = scenario, site
        self.keeper.move_to(scenario, self.belief)
        self._highest = self._highest_above_home()

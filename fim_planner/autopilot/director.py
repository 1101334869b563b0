"""Run a search on one aircraft: where it may fly, whether it may begin, and when it must end."""

import time
from collections.abc import Iterable
from typing import Any

import numpy as np

from fim_planner.autopilot.battery import Thresholds
from fim_planner.autopilot.bridge import Bridge, Engagement
from fim_planner.autopilot.findings import Finding, Severity
from fim_planner.autopilot.flyable_area import area_cut_off
from fim_planner.autopilot.keeper import Keeper
from fim_planner.autopilot.mismatch import mismatches, out_of_hearing, require_bank
from fim_planner.autopilot.options import SearchOptions
from fim_planner.autopilot.preflight import CHARGE_CHECK, PreflightCheck
from fim_planner.autopilot.readiness import off_its_level, too_low
from fim_planner.autopilot.safeguards.firmware import Geofence
from fim_planner.autopilot.survey import Survey
from fim_planner.autopilot.telemetry import State, Vector
from fim_planner.autopilot.vehicle import Vehicle
from fim_planner.errors import InputError
from fim_planner.mission.companions import Companions
from fim_planner.mission.stamps import RateLimit
from fim_planner.model.belief import Belief
from fim_planner.scenario.problem import Scenario
from fim_planner.scenario.site import Site

ON_REQUEST = "on request"

_REVIEW_RATE, _AREA_RATE = 2.0, 0.2  # Hz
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
        """Whether the kernels that fly home are. Nothing is engaged until then."""
        self.findings: list[Finding] = []
        """The latest result of the preflight check, which runs for as long as there is a link."""
        self.is_surveyed = False
        """Whether that result is whole, so that what is not in it has been corrected."""
        self._of_aircraft: list[Finding] = []
        self._of_area: list[Finding] = []
        self._highest = self._highest_above_home()
        self._survey: Survey | None = None
        self._reviews, self._area_reviews = RateLimit(), RateLimit()

    @property
    def is_searching(self) -> bool:
        return self.bridge.engagement is Engagement.ENGAGED and not self.keeper.returning

    @property
    def why_not_ready(self) -> str:
        """What blocks a search however the aircraft flies, or nothing."""
        return _first_block(self.findings)

    @property
    def awaits_pilot(self) -> bool:
        """Whether the bridge has stopped steering unasked, and the pilot has not taken over."""
        bridge = self.bridge
        is_idle = bridge.engagement is Engagement.DISENGAGED
        return is_idle and bridge.has_steered and bridge.reason != ON_REQUEST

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
        """Begin the search, or take it up again on a return that was asked for.

        Raises InputError to say why not.
        """
        if self.keeper.returning not in ("", ON_REQUEST):
            raise InputError(f"{self.keeper.returning}, flying home")
        self._review(now)
        if self.keeper.returning and self.why_not_ready:
            raise InputError(self.why_not_ready)
        self.bridge.engage(now, lambda *flight: self._objection(self.findings, *flight))
        self.keeper.returning = ""

    def come_home(self, now: float) -> None:
        """Fly home inside the airspace, engaged or not. Raises InputError to say why not."""
        self._review(now)
        self.bridge.engage(now, lambda *flight: self._objection(self._of_aircraft, *flight))
        self.keeper.fly_home(ON_REQUEST)

    def release(self) -> None:
        """Disengage, as the operator asks."""
        self.keeper.returning = ""
        self.bridge.release(ON_REQUEST)

    def poll(self, now: float) -> list[Any]:
        """Return the messages that have come, from anyone."""
        bridge, received = self.bridge, self.bridge.poll(now)
        self.companions.listen(time.monotonic())
        if (vehicle := bridge.vehicle) is None:
            self.keeper.returning, self.findings, self.is_surveyed = "", [], False
            return received
        is_trusted = vehicle.is_px4 or CHARGE_CHECK in self.options.skipped_checks
        self.keeper.observe(vehicle, trusts_charge=is_trusted)
        if self._survey is None or self._survey.vehicle is not vehicle:
            self._survey = Survey(vehicle, self._stated)
            self._check = PreflightCheck(bridge, self.keeper, self._survey)
            self._reviews = RateLimit()
        if self._reviews.allows(now, _REVIEW_RATE):
            self._review(now)
        for request in self._survey.exchange(list(filter(vehicle.has_sent, received)), now):
            bridge.send(request)
        if self.is_searching and vehicle.only_warns(now):
            self._end_search(vehicle.alarm(now))
        if self.is_compiled:
            self.keeper.steer(now, self._thresholds(self._survey), self._survey.overrun)
        return received

    def troubles(self) -> dict[str, str]:
        """Return what is wrong with the flight, by subject."""
        telemetry = self.bridge.telemetry
        if telemetry.state is None or self.bridge.engagement is not Engagement.ENGAGED:
            return {}
        found = mismatches(
            self.scenario,
            telemetry,
            self.bridge.options.max_bank,
            self.position_of(telemetry.state),
        )
        return self.keeper.watch.warnings(telemetry.state.time) | found

    def _end_search(self, alarm: str) -> None:
        """The autopilot has raised a failsafe and does nothing about it."""
        if self.options.return_home:
            self.keeper.fly_home("failsafe")
        else:
            self.bridge.release(alarm)

    def _review(self, now: float) -> None:
        """Follow the autopilot's fence and parameters, and run the preflight check."""
        if (survey := self._survey) is None or survey.vehicle is not self.bridge.vehicle:
            return
        options, check = self.options, self._check
        survey.review(options, self.keeper.batteries, self._highest)
        found, has_site = self._follow_site(survey)
        if not self.is_compiled:
            found, has_site = [*found, Finding("ready", "compiling", Severity.PENDING)], False
        found += check.of_aircraft(options, self.scenario.terrain, has_site, now)
        self._of_aircraft = list(dict.fromkeys(found))
        self.is_surveyed = has_site and all(one.severity is not Severity.PENDING for one in found)
        if has_site and self._area_reviews.allows(now, _AREA_RATE):
            self._of_area = self._area_findings(survey)
        of_search = check.of_search(options, self.belief, self.companions, now)
        self.findings = self._of_aircraft + (self._of_area if has_site else []) + of_search

    def _objection(self, findings: list[Finding], state: State, vehicle: Vehicle) -> str:
        position, share = self.position_of(state), self.options.min_altitude_share
        return (
            _first_block(findings)
            or too_low(self.scenario.heights, position, share, vehicle.taking_off)
            or off_its_level(self.scenario, position, share)
        )

    def _area_findings(self, survey: Survey) -> list[Finding]:
        assert self.site is not None
        fence = survey.geofence if self.options.keep_to_fence else Geofence()
        texts = {
            "flyable area": area_cut_off(self.scenario, self.site, fence),
            "detection range": out_of_hearing(self.scenario, self.belief),
        }
        return [Finding(name, text, Severity.WARNING) for name, text in texts.items() if text]

    def _highest_above_home(self) -> float:
        heights, home = self.scenario.heights, self.keeper.home
        if heights.terrain is None or home is None:
            return float(heights.ground_z + heights.altitude)
        places = np.vstack([cloud.samples(_PLACES) for cloud in self.scenario.prior.as_clouds()])
        return round(float(heights.flight_z(*places.T).max() - heights.ground_at(*home)))

    def _thresholds(self, survey: Survey) -> dict[int, Thresholds]:
        """The flight ends above both the crew's reserve and the autopilot's own alarms."""
        reserve = self.options.battery_reserve
        return {
            number: least._replace(charge=max(least.charge, reserve))
            for number, least in survey.thresholds.items()
        }

    def _follow_site(self, survey: Survey) -> tuple[list[Finding], bool]:
        """Return any fault of the fence, and whether the site is that of the present settings.

        A fence that cannot be flown in ends the search, and the last one stays in force.
        """
        frame, home = self.bridge.telemetry.frame, self.keeper.home
        try:
            site = survey.site(frame, home) if frame and home else None
            if site and not (self.site and self.site.text == site.text):
                self._move_to(Site.parse(site.text))
                survey.review(self.options, self.keeper.batteries, self._highest)
        except InputError as error:
            if not self.keeper.returning:
                self.bridge.release(str(error))
            return [Finding("fence", str(error))], False
        return [], site is not None

    def _move_to(self, site: Site) -> None:
        scenario = site.applied_to(self._stated)
        require_bank(scenario, self.bridge.options.max_bank)
        if self.belief is self.scenario.prior or not site.has_area_of(self.site or site):
            self.belief = scenario.prior
        self.scenario, self.site, self._area_reviews = scenario, site, RateLimit()
        self.keeper.move_to(scenario, self.belief)
        self._highest = self._highest_above_home()


def _first_block(findings: Iterable[Finding]) -> str:
    """Return the text of a fault, or else of what is pending, or else nothing."""
    blocks = [one for one in findings if one.blocks]
    return min(blocks, key=lambda one: one.severity is Severity.PENDING).text if blocks else ""

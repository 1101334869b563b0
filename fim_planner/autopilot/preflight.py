"""The preflight check: all that must hold before a search may begin, in one list."""

import math
import time

from fim_planner.autopilot.bridge import Bridge
from fim_planner.autopilot.findings import Finding, Severity
from fim_planner.autopilot.keeper import Keeper
from fim_planner.autopilot.options import SearchOptions
from fim_planner.autopilot.readiness import too_far
from fim_planner.autopilot.survey import Survey
from fim_planner.mission.companions import Companions
from fim_planner.model.belief import Belief
from fim_planner.model.terrain import Terrain

CHARGE_CHECK, HOME_CHECK = "RESTING_VOLTAGE", "WAY_HOME"
"""The names under which `skip_checks` knows the two checks that are of no parameter."""

_BATTERY_TIMEOUT = 10.0  # seconds with a position, after which a battery should have reported
_WORTH_BEGINNING = 10.0  # seconds of search


class PreflightCheck:
    """It checks one autopilot, for as long as the link to it lasts."""

    def __init__(self, bridge: Bridge, keeper: Keeper, survey: Survey) -> None:
        self._bridge, self._keeper, self._survey = bridge, keeper, survey
        self._located_at = math.inf

    def of_aircraft(
        self, options: SearchOptions, terrain: Terrain | None, has_site: bool, now: float
    ) -> list[Finding]:
        """Return what stands against any steering, be it only the flight home."""
        found, keeper = self._survey.findings(), self._keeper
        if self._bridge.telemetry.state is None:
            return [_pending("the autopilot has no position"), *found]
        self._located_at = min(self._located_at, now)
        if options.return_home:
            found += self._battery_findings(now)
        if keeper.home is None:
            return [*found, _pending("the autopilot has no home")]
        if not has_site:
            return found
        if terrain and (problem := keeper.tie.objection(terrain, options.max_height_error)):
            found.append(Finding("terrain", problem))
        is_checked = options.return_home and HOME_CHECK not in options.skipped_checks
        if is_checked and not keeper.has_a_way_home():
            text = f"no way home inside the fence; widen it, or add {HOME_CHECK} to skip_checks"
            found.append(Finding("way home", text))
        return found

    def of_search(
        self, options: SearchOptions, belief: Belief, companions: Companions, now: float
    ) -> list[Finding]:
        """Return what else stands against a search."""
        state, texts = self._bridge.telemetry.state, []
        if self._survey.vehicle.only_warns(now):
            texts.append(self._survey.vehicle.alarm(now))
        if state is not None:
            texts.append(too_far(belief, state.position[:2], options.max_distance))
        if self._keeper.seconds_to_spare < _WORTH_BEGINNING:
            texts.append("the battery is too low; change it, or lower battery_reserve")
        texts.append(companions.not_ready(options.required, time.monotonic()))
        return [_pending(text) for text in texts if text]

    def _battery_findings(self, now: float) -> list[Finding]:
        batteries, thresholds = self._keeper.batteries, self._survey.thresholds
        if not any(batteries[number].is_gauged(least) for number, least in thresholds.items()):
            if now - self._located_at < _BATTERY_TIMEOUT or thresholds.keys() < batteries.keys():
                return [_pending("waiting for the battery")]
            text = "no battery level; set up its monitor, or set return_home to false"
            return [Finding("battery", text)]
        if deficit := max(battery.deficit for battery in batteries.values()):
            text = f"by its voltage, the battery started at {round(1.0 - deficit, 1):.0%}"
            return [Finding("battery", text, Severity.WARNING)]
        return []


def _pending(text: str) -> Finding:
    return Finding("ready", text, Severity.PENDING)

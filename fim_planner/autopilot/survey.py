"""From an autopilot's fence and parameters to the site at which the scenario is flown."""

import math
from collections.abc import Iterable
from typing import Any

from fim_planner.autopilot.battery import Thresholds
from fim_planner.autopilot.fence import FenceDownload
from fim_planner.autopilot.findings import Finding, Severity
from fim_planner.autopilot.options import SearchOptions
from fim_planner.autopilot.parameters import ParameterDownload
from fim_planner.autopilot.safeguards.ardupilot import ArduPilotSafeguards
from fim_planner.autopilot.safeguards.firmware import Geofence, Safeguards
from fim_planner.autopilot.safeguards.px4 import Px4Safeguards
from fim_planner.autopilot.safeguards.reader import ParameterReader
from fim_planner.autopilot.vehicle import Vehicle
from fim_planner.errors import InputError
from fim_planner.model.airspace import Circle
from fim_planner.model.geodesy import LocalFrame
from fim_planner.numerics.arrays import Place
from fim_planner.scenario.problem import Scenario
from fim_planner.scenario.shapes.fence_items import shapes_of
from fim_planner.scenario.shapes.zones import Fence, fence_of, united
from fim_planner.scenario.site import Site


class Survey:
    """It surveys one autopilot, for as long as the link to it lasts."""

    def __init__(self, vehicle: Vehicle, scenario: Scenario) -> None:
        self.vehicle, self._scenario = vehicle, scenario
        self._safeguards: Safeguards = (
            Px4Safeguards(vehicle) if vehicle.is_px4 else ArduPilotSafeguards(vehicle)
        )
        self._parameters = ParameterDownload(vehicle.address, bytewise=vehicle.is_px4)
        self._fence, self._reader = FenceDownload(vehicle.address), ParameterReader({})
        self._options, self._is_complete = SearchOptions(), False
        # These four are from the last review in which every parameter was known.
        self._findings: list[Finding] = []
        self.overrun, self.geofence = 0.0, Geofence()
        self.thresholds: dict[int, Thresholds] = {}

    def exchange(self, messages: list[Any], now: float) -> list[Any]:
        """Take the autopilot's messages, and return those to send it."""
        replies = []
        for message in messages:
            self._parameters.take(message, now)
            replies += self._fence.take(message, now)
        wanted = self._reader.wanted
        return replies + self._parameters.requests(wanted, now) + self._fence.requests(now)

    def review(self, options: SearchOptions, batteries: Iterable[int], highest: float) -> None:
        """Check the parameters that the options need. `highest` is the search's top above home."""
        read = self._reader = ParameterReader(self._parameters.values, options.skipped_checks)
        safeguards, aircraft, self._options = self._safeguards, self._scenario.aircraft, options
        safeguards.check_failsafes(read)
        overrun = options.overrun or math.ceil(safeguards.overrun(read, aircraft.speed))
        geofence = Geofence()
        if options.keep_to_fence or options.search_area == "fence":
            geofence = safeguards.geofence(read, highest)
        batteries = batteries if options.return_home else ()
        thresholds = {number: safeguards.battery_thresholds(read, number) for number in batteries}
        if self._scenario.terrain and aircraft.max_climb_rate:
            for name, unit in safeguards.climb_limits(read).items():
                _check_climb(read, name, aircraft.max_climb_rate / unit)
        self._is_complete = not read.unread and self.vehicle.has_reported_status
        if self._is_complete:
            self.overrun, self.geofence, self.thresholds = float(overrun), geofence, thresholds
            self._findings = read.findings

    def findings(self) -> list[Finding]:
        found = [
            Finding(name, f"cannot read {name}; its value is never assumed")
            for name in self._reader.unread
            if self._parameters.is_unreadable(name)
        ]
        if found:
            return found + self._reader.findings
        if not self._is_complete:
            found.append(Finding("parameters", "reading the parameters", Severity.PENDING))
        elif self._needs_zones and self._fence.problem:
            found.append(Finding("fence", self._fence.problem))
        elif self._needs_zones and self._fence.items is None:
            found.append(Finding("fence", "reading the fence", Severity.PENDING))
        return found + self._findings

    def site(self, frame: LocalFrame, home: Place) -> Site | None:
        """Return None while it is too soon to tell. Raises InputError if there can be no search."""
        if not self._is_complete:
            return None
        if self._needs_zones and self._fence.items is None:
            if self._fence.problem:
                raise InputError(self._fence.problem)
            return None
        drawn = self._drawn(frame, home) if self._needs_zones else Fence([], [])
        area = tuple(drawn.keep_in) if self._options.search_area == "fence" else None
        if area == ():
            raise InputError("draw the area as a fence, and upload it")
        if self._options.keep_to_fence and self.geofence.radius > 0.0:
            drawn.keep_in.append(Circle(home, self.geofence.radius))
        return Site(
            tuple(drawn.keep_in),
            tuple(drawn.keep_out),
            self.overrun,
            area or (),
            home if self._scenario.terrain else None,
        )

    @property
    def _needs_zones(self) -> bool:
        options = self._options
        return options.search_area == "fence" or (options.keep_to_fence and self.geofence.has_zones)

    def _drawn(self, frame: LocalFrame, home: Place) -> Fence:
        try:
            shapes = shapes_of(self._fence.items or ())
            fence = fence_of(shapes, frame, None) if shapes else Fence([], [])
        except InputError as error:
            raise InputError(f"the fence is faulty; {error}") from error
        return united(fence, home) if self.geofence.is_union else fence


def _check_climb(read: ParameterReader, name: str, least: float) -> None:
    read.advise(name, lambda limit: limit >= least, f"{name} is below max_climb_rate")

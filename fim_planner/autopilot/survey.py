"""From an autopilot's fence and parameters to the site at which the scenario is flown."""

import math
from typing import Any

from fim_planner.autopilot.fence import FenceDownload
from fim_planner.autopilot.options import SearchOptions
from fim_planner.autopilot.parameters import Parameters
from fim_planner.autopilot.safeguards import CLIMB_LIMITS, NAMES, Safeguards, safeguards_of
from fim_planner.autopilot.vehicle import Vehicle
from fim_planner.errors import InputError
from fim_planner.model.aircraft import Aircraft
from fim_planner.model.airspace import Circle
from fim_planner.model.geodesy import LocalFrame
from fim_planner.scenario.shapes.fence_items import shapes_of
from fim_planner.scenario.shapes.zones import Fence, fence_of
from fim_planner.scenario.site import Site


class Survey:
    """Of one autopilot, for as long as its link lasts."""

    def __init__(self, vehicle: Vehicle, aircraft: Aircraft, over_terrain: bool = False) -> None:
        self.vehicle, self._aircraft = vehicle, aircraft
        self._firmware = "px4" if vehicle.is_px4 else "ardupilot"
        self._over_terrain = over_terrain
        self._climb = aircraft.max_climb_rate * over_terrain
        names = NAMES[self._firmware, aircraft.kind].split()
        names += CLIMB_LIMITS[self._firmware, aircraft.kind] if self._climb else ()
        self.parameters = Parameters(names, vehicle.address, bytewise=vehicle.is_px4)
        self._download, self.safeguards = FenceDownload(vehicle.address), self._read_safeguards()

    def exchange(self, messages: list[Any], now: float) -> list[Any]:
        """Take the autopilot's messages, and return those to send it."""
        replies = []
        for message in messages:
            self.parameters.take(message)
            replies += self._download.take(message, now)
        if any(message.get_type() == "PARAM_VALUE" for message in messages):
            self.safeguards = self._read_safeguards()
        return replies + self.parameters.requests(now) + self._download.requests(now)

    def site(
        self, frame: LocalFrame, home: tuple[float, float], options: SearchOptions
    ) -> Site | None:
        """Return None while it is too soon to tell. Raises InputError if there can be no search."""
        download, safeguards = self._download, self.safeguards
        searches_it = options.search_area == "fence"
        needs_it = searches_it or (options.keep_to_fence and safeguards.has_drawn_fence)
        if not (download.settled and self.parameters.settled):
            if searches_it or (needs_it and download.exists):
                raise InputError("the autopilot's fence is being read")
            return None
        if needs_it and download.exists and download.items is None:
            raise InputError("the autopilot's fence cannot be read")
        drawn = self._drawn(frame) if needs_it else Fence([], [])
        if searches_it and not drawn.keep_in:
            raise InputError("draw the area as a fence, and upload it")
        round_home = safeguards.home_radius * options.keep_to_fence
        keep_in = *drawn.keep_in, *[Circle(home, round_home)] * (round_home > 0.0)
        margin = options.overrun or float(math.ceil(safeguards.overrun))
        return Site(
            keep_in,
            tuple(drawn.keep_out),
            margin,
            tuple(drawn.keep_in) * searches_it,
            home if self._over_terrain else None,
        )

    def _read_safeguards(self) -> Safeguards:
        kind, speed = self._aircraft.kind, self._aircraft.speed
        return safeguards_of(self._firmware, kind, self.parameters.values, speed, self._climb)

    def _drawn(self, frame: LocalFrame) -> Fence:
        try:
            shapes = shapes_of(self._download.items or ())
            return fence_of(shapes, frame, None) if shapes else Fence([], [])
        except InputError as error:
            raise InputError(f"the autopilot's fence: {error}") from error

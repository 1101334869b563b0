"""What is learnt only in the field: the autopilot's fence, the room to keep, and a new map."""

import json
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from fim_planner.errors import InputError
from fim_planner.model.airspace import Airspace, Circle, Zone, escape_radius
from fim_planner.model.belief import MAX_DISTANCE
from fim_planner.model.chance_map import ChanceMap
from fim_planner.model.regions import checked_polygon
from fim_planner.scenario.ground.fitting import fitted
from fim_planner.scenario.problem import Scenario
from fim_planner.scenario.shapes.zones import area_within


@dataclass(frozen=True, eq=False)
class Site:
    keep_in: tuple[Zone, ...] = ()
    keep_out: tuple[Zone, ...] = ()
    margin: float = 0.0
    """The least to keep from every border, the scenario's too."""
    area: tuple[Zone, ...] = ()
    """If there are any, every target is somewhere that is inside them all."""
    home: tuple[float, float] | None = None
    """Over terrain, whose window must take it in."""
    chances: ChanceMap | None = None
    """Where every target may be, in place of any `area`. It is too large for the `text`."""

    @cached_property
    def text(self) -> str:
        """As JSON, to the centimetre. Two sites are the same if this and their area are."""
        zones = {"keep_in": self.keep_in, "keep_out": self.keep_out, "area": self.area}
        plain = {name: list(map(_plain, some)) for name, some in zones.items()}
        home = {"home": np.round(self.home, 2).tolist()} if self.home else {}
        return json.dumps({**plain, "margin": round(self.margin, 2), **home})

    @classmethod
    def parse(cls, text: str) -> "Site":
        try:
            data = json.loads(text)
            keep_in, keep_out, area = (
                tuple(map(_zone, data.get(name, ()))) for name in ("keep_in", "keep_out", "area")
            )
            margin, home = float(_numbers(data.get("margin", 0.0))), None
            if "home" in data:
                x, y = _numbers(data["home"]).reshape(2).tolist()
                home = x, y
            return cls(keep_in, keep_out, margin, area, home)
        except (AttributeError, LookupError, TypeError, ValueError, RecursionError) as error:
            raise InputError(f"it is not a site ({error})") from error

    def has_area_of(self, other: "Site") -> bool:
        if self.chances or other.chances:
            return bool(self.chances and other.chances and self.chances.is_like(other.chances))
        return list(map(_plain, self.area)) == list(map(_plain, other.area))

    def applied_to(self, scenario: Scenario) -> Scenario:
        """Return the scenario as it is flown here, or raise InputError if it cannot be."""
        if has_area := bool(self.chances or self.area):
            region = self.chances or area_within(self.area)
            scenario = replace(scenario, prior=scenario.prior.spread_over(region))
        if scenario.terrain is None:
            is_fenced = scenario.airspace or self.keep_in or self.keep_out
            return self._fenced(scenario) if is_fenced else scenario
        if self.text == Site().text and not has_area:
            return scenario
        # The margin is kept from high ground too, and a start belongs to the scenario's own area.
        start = scenario.start[:2] if scenario.start and not has_area else None
        return fitted(self._fenced(scenario), start, self.home)

    def _fenced(self, scenario: Scenario) -> Scenario:
        stated = scenario.airspace or Airspace()
        airspace = replace(
            stated,
            keep_in=stated.keep_in + self.keep_in,
            keep_out=stated.keep_out + self.keep_out,
            margin=max(stated.margin, self.margin),
            flyable=None,
        )
        if airspace.shape.is_empty:
            raise InputError("the airspace is empty; the fences have no position in common")
        if airspace.core(radius := escape_radius(scenario.motion)).is_empty:
            raise InputError(
                f"the airspace is too small; with a margin of {airspace.margin:.0f} m, "
                f"it needs a circle {2 * (radius + airspace.margin):.0f} m across"
            )
        return replace(scenario, airspace=airspace)


def _plain(zone: Zone) -> Any:
    if isinstance(zone, Circle):
        return {"centre": np.round(zone.centre, 2).tolist(), "radius": round(zone.radius, 2)}
    return np.round(zone, 2).tolist()


def _zone(plain: Any) -> Zone:
    if not isinstance(plain, dict):
        return checked_polygon(_numbers(plain).reshape(len(plain), 2))
    x, y, radius = _numbers([*plain["centre"], plain["radius"]]).tolist()
    if radius <= 0.0:
        raise ValueError("a circle has no radius")
    return Circle((x, y), radius)


def _numbers(plain: Any) -> Any:
    numbers = np.array(plain, float)
    if not np.all(np.abs(numbers) <= MAX_DISTANCE):
        raise ValueError("a number is out of range")
    return numbers

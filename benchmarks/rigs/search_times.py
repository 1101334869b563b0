"""Time the planner and a pattern on the same random searches."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fim_planner.mission.loop import Pilot
from fim_planner.mission.online import OnlinePlanner
from fim_planner.scenario.problem import Scenario
from fim_planner.sim.mission import Disturbance
from fim_planner.sim.search_baselines import Pattern, PatternPilot
from fim_planner.sim.search_mission import fly_search
from rigs.random_searches import SENSORS, SWEEP_SECONDS, RandomSearch, draw_search
from rigs.report import markdown_table

Record = dict[str, Any]


class RelativePattern(NamedTuple):
    """A Pattern whose lane is in widths of the footprint, and whose orbit is in turn radii."""

    name: str
    lane: float
    breadth: float
    orbit: float

    def pilot(self, scenario: Scenario) -> PatternPilot:
        width = min(scenario.footprint.lane, 4.0 * scenario.prior.radii[0])
        lane, orbit = self.lane * width, self.orbit * scenario.aircraft.turn_radius
        return PatternPilot(scenario, Pattern(self.name, lane, self.breadth, orbit))


def rival_pattern(search: RandomSearch) -> RelativePattern:
    """Return the quickest pattern known for a sensor. `search.py --tune` checks the choice."""
    # A camera, a direction finder and a sideways antenna fix a target sooner by passing over it.
    looks_sideways = search.keys["sensors"][0].get("antenna", {}).get("azimuth", 0.0) != 0.0
    passes_over = looks_sideways or search.sensor in ("line_of_sight", "bearing")
    return RelativePattern("likeliest", lane=1.0, breadth=4.0, orbit=0.0 if passes_over else 1.2)


def fly(seed: int, sweep_limits: tuple[float, float] = SWEEP_SECONDS) -> Record:
    search = draw_search(seed, sweep_limits)
    scenario = search.scenario()
    pilots = {
        "planner": OnlinePlanner(scenario),
        "pattern": rival_pattern(search).pilot(scenario),
    }
    flights = {name: flight(scenario, pilot, seed, search.world) for name, pilot in pilots.items()}
    return {"seed": seed, "sensor": search.sensor, "targets": scenario.prior.targets, **flights}


def flight(scenario: Scenario, pilot: Pilot, seed: int, world: Disturbance) -> Record:
    """The seed alone sets the targets' positions, so every pilot looks for the same ones."""
    outcome = fly_search(scenario, pilot, seed, world)
    fixed = np.isfinite(outcome.times)
    return {
        "seconds": min(float(outcome.times.max()), scenario.horizon),
        "fixes": int(fixed.sum()),
        "wrong": int((outcome.errors[fixed] > scenario.fix_radius).sum()),
        "covered": int(outcome.covered.sum()),
        "unfinished": not fixed.all(),
    }


def time_ratio(
    records: Sequence[Record], pilot: str = "planner", rival: str = "pattern"
) -> tuple[float, float]:
    """Return a pilot's total time over a rival's, and its delta-method standard error."""
    ours, theirs = (np.array([one[name]["seconds"] for one in records]) for name in (pilot, rival))
    ratio, count = float(ours.sum() / theirs.sum()), len(records)
    if count < 2:
        return ratio, math.nan
    variance = ((ours - ratio * theirs) ** 2).sum() * count / (count - 1)
    return ratio, float(math.sqrt(variance) / theirs.sum())


def total(records: Sequence[Record], pilot: str, key: str) -> float:
    return sum(one[pilot][key] for one in records)


def table(records: Sequence[Record]) -> str:
    header = (
        *("Sensor", "Searches", "Mean time", "Time over the pattern's"),
        *("Wrong fixes", "The pattern's wrong fixes", "Unfinished", "The pattern's unfinished"),
    )
    groups = {f"`{kind}`": [one for one in records if one["sensor"] == kind] for kind in SENSORS}
    groups["All"] = list(records)
    return markdown_table(header, [(name, *_cells(some)) for name, some in groups.items() if some])


def _cells(records: Sequence[Record]) -> tuple[str, ...]:
    ratio, error = time_ratio(records)
    pilots = "planner", "pattern"
    return (
        str(len(records)),
        f"{total(records, 'planner', 'seconds') / len(records):.0f} s",
        f"{ratio:.2f} ± {error:.2f}",
        *(f"{total(records, one, 'wrong')} of {total(records, one, 'fixes')}" for one in pilots),
        *(str(total(records, one, "unfinished")) for one in pilots),
    )

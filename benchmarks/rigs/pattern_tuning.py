"""Check that the pattern is a fair rival: no change of one of its settings should be quicker."""

from collections.abc import Sequence
from typing import Any

from rigs.random_searches import SENSORS, draw_search
from rigs.report import markdown_table
from rigs.search_times import Record, flight, rival_pattern, time_ratio

_VARIANTS: dict[str, dict[str, Any]] = {
    "Lawnmower": {"name": "lawnmower", "breadth": 0.9},
    "Lanes of 0.7": {"lane": 0.7},
    "Lanes of 1.3": {"lane": 1.3},
    "Nearer patches": {"breadth": 1.0},
    "No orbit": {"orbit": 0.0},
    "Orbit of 1.2": {"orbit": 1.2},
    "Orbit of 2.2": {"orbit": 2.2},
}


def fly(seed: int) -> Record:
    search = draw_search(seed)
    scenario, chosen = search.scenario(), rival_pattern(search)
    patterns = {"pattern": chosen} | {
        name: chosen._replace(**change) for name, change in _VARIANTS.items()
    }
    flown = {
        pattern: flight(scenario, pattern.pilot(scenario), seed, search.world)
        for pattern in set(patterns.values())
    }
    flights = {name: flown[pattern] for name, pattern in patterns.items()}
    return {"seed": seed, "sensor": search.sensor, **flights}


def table(records: Sequence[Record]) -> str:
    """Each cell has a variant's total time over that of the chosen pattern."""
    rows = [
        (f"`{kind}`", *("{:.2f} ± {:.2f}".format(*time_ratio(some, name)) for name in _VARIANTS))
        for kind in SENSORS
        if (some := [one for one in records if one["sensor"] == kind])
    ]
    return markdown_table(("Sensor", *_VARIANTS), rows)

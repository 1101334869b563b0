"""Time the fix of a roughly known target: by the search planner's routes, and by a value table."""

import math
from collections.abc import Sequence
from dataclasses import replace

from fim_planner import solve_table
from fim_planner.mission.online import OnlinePlanner
from fim_planner.planning.search.fixing import first_distance
from rigs.random_searches import SENSORS, draw_search, scenario_from
from rigs.report import markdown_table
from rigs.search_times import Record, flight, time_ratio, total

_HORIZON = 600.0  # seconds


def fly(seed: int) -> Record:
    """Begin at the edge of the detection range, with nearly the widest prior that a table takes."""
    search = draw_search(seed)
    wide = search.scenario()
    sigma, distance = 0.8 * wide.widest_narrow, first_distance(wide)
    prior = {"mean": [0.0, 0.0], "covariance": [[sigma**2, 0.0], [0.0, sigma**2]]}
    keys = {"prior": prior, "start": [-distance, 0.0, 0.0], "horizon": _HORIZON}
    scenario = scenario_from(search.keys | keys)
    # The table looks ahead as far as the flight to the target and one turn round it.
    ahead = distance / scenario.aircraft.speed + math.tau / scenario.aircraft.max_turn_rate
    narrow = replace(scenario, goal=None, horizon=ahead)
    pilots = {
        "routes": OnlinePlanner(scenario),
        "table": OnlinePlanner(narrow, solve_table(narrow), receding=True),
    }
    flights = {name: flight(scenario, pilot, seed, search.world) for name, pilot in pilots.items()}
    return {"seed": seed, "sensor": search.sensor, **flights}


def table(records: Sequence[Record]) -> str:
    groups = {f"`{kind}`": [one for one in records if one["sensor"] == kind] for kind in SENSORS}
    rows = [
        (
            name,
            str(len(some)),
            f"{total(some, 'routes', 'seconds') / len(some):.0f} s",
            "{:.2f} ± {:.2f}".format(*time_ratio(some, "table", "routes")),
        )
        for name, some in (groups | {"All": list(records)}).items()
        if some
    ]
    return markdown_table(("Sensor", "Flights", "Mean time", "The table's time over that"), rows)

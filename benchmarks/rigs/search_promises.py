"""Set the probabilities that `plan_flight` gives beside what random searches then achieve."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from fim_planner import plan_flight
from fim_planner.mission.online import OnlinePlanner
from fim_planner.sim.search_mission import fly_search
from rigs.random_searches import draw_limited_search
from rigs.report import markdown_table

Record = dict[str, Any]

_PROMISES = {"chance_of_hearing": "heard", "chance_of_fix": "fixed"}
_BINS = ("Under 1/3", "1/3 to 2/3", "Over 2/3")


def fly(seed: int) -> Record:
    search = draw_limited_search(seed)
    scenario = search.scenario()
    plan = plan_flight(scenario)
    outcome = fly_search(scenario, OnlinePlanner(scenario), seed, search.world)
    return {
        "seed": seed,
        "sensor": search.sensor,
        "targets": scenario.prior.targets,
        "horizon": scenario.horizon,
        "airspace": next(iter(search.keys.get("airspace", ())), None),
        "chance_of_hearing": plan.chance_of_hearing,
        "heard": outcome.heard,
        "chance_of_fix": plan.chance_of_fix,
        "fixed": bool(np.isfinite(outcome.times).all()),
        "seconds": min(float(outcome.times.max()), scenario.horizon),
    }


def table(records: Sequence[Record]) -> str:
    header = "Probability", "Searches", "Count", "Promised", "Achieved", "Achieved less promised"
    rows = [
        (f"`{promise}`", name, *_cells(group, promise, result))
        for promise, result in _PROMISES.items()
        for name, group in _groups(records, promise)
        if group
    ]
    return markdown_table(header, rows)


def _groups(records: Sequence[Record], promise: str) -> Iterator[tuple[str, Sequence[Record]]]:
    yield "All", records
    for index, name in enumerate(_BINS):
        yield name, [one for one in records if np.digitize(one[promise], [1 / 3, 2 / 3]) == index]
    yield "With an airspace", [one for one in records if one["airspace"]]


def _cells(records: Sequence[Record], promise: str, result: str) -> tuple[str, ...]:
    promised = np.array([one[promise] for one in records])
    achieved = np.array([one[result] for one in records], float)
    # The mean square of the residuals is the binomial variance if the promises are calibrated, and
    # unlike the sample variance it does not vanish when a few searches all end alike.
    error = math.sqrt(np.mean((achieved - promised) ** 2) / len(records))
    return (
        str(len(records)),
        f"{promised.mean():.2f}",
        f"{achieved.mean():.2f}",
        f"{achieved.mean() - promised.mean():+.2f} ± {error:.2f}",
    )

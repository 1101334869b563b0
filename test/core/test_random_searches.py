"""The random searches of the benchmark, and the planner beside the pattern on small ones."""

from itertools import count, islice

import numpy as np
import pytest

from fim_planner.model.airspace import clearances
from fim_planner.sim.receiver import draw_targets
from rigs import search_promises, search_times
from rigs.random_searches import SENSORS, draw_limited_search, draw_search

SMALL_SWEEP_SECONDS = (30.0, 90.0)


@pytest.mark.parametrize("draw", [draw_search, draw_limited_search])
def test_a_seed_draws_one_search_that_loads(draw):
    searches = [draw(seed) for seed in range(15)]
    assert searches == [draw(seed) for seed in range(15)]
    assert len({search.world for search in searches}) == len(searches)
    scenarios = [search.scenario() for search in searches]
    assert all(scenario.is_search for scenario in scenarios)
    assert {scenario.sensors[0].type for scenario in scenarios} == set(SENSORS)


def test_a_drawn_airspace_holds_the_start_and_bars_part_of_the_prior():
    searches, random = [draw_limited_search(seed) for seed in range(45)], np.random.default_rng(0)
    barred = []
    for scenario in (one.scenario() for one in searches if "airspace" in one.keys):
        borders = scenario.airspace.borders
        assert (
            clearances(borders, np.array([scenario.start[:2]]))[0] > scenario.aircraft.turn_radius
        )
        targets = np.array([draw_targets(scenario, random)[0, :2] for _ in range(50)])
        barred.append(np.mean(clearances(borders, targets) < 0.0))
    assert 8 <= len(barred) <= 22
    assert 0.1 < np.median(barred) < 0.7


def test_the_time_ratio_is_of_totals_and_its_error_is_of_the_pairs():
    def ratio(*pairs):
        return search_times.time_ratio(
            [{"planner": {"seconds": a}, "pattern": {"seconds": b}} for a, b in pairs]
        )

    assert ratio((50, 100), (450, 900)) == pytest.approx((0.5, 0.0))
    assert ratio((60, 100), (100, 100)) == pytest.approx((0.8, 0.2))


def test_promises_are_binned_by_their_own_value():
    records = [
        {"chance_of_hearing": 0.9, "heard": True, "chance_of_fix": fix, "fixed": fix > 0.5}
        | {"airspace": None}
        for fix in (0.1, 0.1, 0.8)
    ]
    table = search_promises.table(records)
    assert "| `chance_of_hearing` | Over 2/3 | 3 | 0.90 | 1.00 | +0.10 ± 0.06 |" in table
    assert "| `chance_of_fix` | Under 1/3 | 2 | 0.10 | 0.00 | -0.10 ± 0.07 |" in table


@pytest.mark.slow
def test_the_planner_finds_several_targets_sooner_than_the_pattern_and_is_seldom_wrong():
    # With one target in so small an area, the two differ by less than luck does.
    seeds = (seed for seed in count() if len(draw_search(seed).keys["prior"]) > 1)
    records = [search_times.fly(seed, SMALL_SWEEP_SECONDS) for seed in islice(seeds, 36)]
    print(search_times.table(records))
    assert search_times.time_ratio(records)[0] < 1.0
    assert search_times.total(records, "planner", "wrong") <= 3

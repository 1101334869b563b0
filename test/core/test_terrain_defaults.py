"""What a scenario over terrain must state, and what it gets if it does not."""

import json
import re
import shutil
from itertools import combinations

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fim_planner import InputError, Navigator, load_scenario, plan_flight, solve_table
from ground import over, slope, written

from helpers import DATA, write

NO_RATE = r"scenario\.yaml:\d+: aircraft: 'max_climb_rate' is missing"


def plain(x, y):
    return 500


def without_climb_rate(path):
    path.write_text(re.sub(r" *max_climb_rate:.*\n", "", path.read_text()))
    return path


def fleet_of(*altitudes):
    members = [{"name": f"craft {k}", "start": [-500, 0, 0]} for k in range(len(altitudes))]
    stated = [{"altitude": one} if one else {} for one in altitudes]
    return {"fleet": [a | b for a, b in zip(members, stated, strict=True)], "start": None}


def test_planning_needs_a_stated_climb_rate_which_may_be_zero(cli, tmp_path):
    _, path = written(tmp_path, slope, climb=0)
    assert cli("solve", path)[0] == 0
    table = solve_table(level := load_scenario(path))
    assert Navigator(level).mode == "ready"

    scenario = load_scenario(without_climb_rate(path))
    for plan in (Navigator, solve_table, lambda one: plan_flight(one, table)):
        with pytest.raises(InputError, match=NO_RATE):
            plan(scenario)
    for command in ("plan", "solve", "compare"):
        code, _, error = cli(command, path)
        assert code == 2 and re.search(NO_RATE, error), command


def test_a_recording_with_no_climb_rate_still_opens(cli, tmp_path):
    flight = shutil.copytree(DATA / "flight_4", tmp_path / "flight")
    (wanted,) = json.loads(cli("locate", flight, "--json")[1])["targets"]
    assert "max_climb_rate" not in without_climb_rate(flight / "scenario.yaml").read_text()
    (fix,) = json.loads(cli("locate", flight, "--json")[1])["targets"]
    assert (fix["used"], fix["mean"]) == (wanted["used"], pytest.approx(wanted["mean"], abs=1.0))
    assert cli("report", flight)[0] == 0


@pytest.mark.parametrize("kind", ["fixed_wing", "multirotor"])
def test_init_writes_a_climb_rate_and_a_terrain_with_a_ceiling(cli, tmp_path, kind):
    written(tmp_path, lambda x, y: 500 + 0.03 * x)
    text = cli("init", "--sensor", "line_of_sight", "--aircraft", kind)[1]
    text = re.sub(r"(?m)^# (terrain:|  \w+:)", r"\1", text).replace("elevations.tif", "hills.asc")
    scenario = load_scenario(write(tmp_path, text))
    assert (scenario.terrain.ceiling, Navigator(scenario).mode) == (120, "ready")
    assert scenario.heights.flight_z(200, 0) > scenario.heights.flight_z(-200, 0) + 10


def test_a_fleet_flies_25_m_apart_over_terrain(tmp_path):
    _, path = written(tmp_path, slope, **fleet_of(None, None, None))
    heights = [load_scenario(path, f"craft {k}").heights.flight_z(0, 0) for k in range(3)]
    assert [one - heights[0] for one in heights] == pytest.approx([0, 25, 50], abs=1e-3)


@given(st.permutations([None, None, None, 70, 100, 180]), st.integers(1, 6))
def test_a_default_height_keeps_25_m_from_every_stated_one(tmp_path, others, count):
    altitudes = [None, *others[:count]]
    members = over(tmp_path, slope, **fleet_of(*altitudes))[1].fleet.members
    for a, b in combinations(range(len(members)), 2):
        if altitudes[b] is None or (a and altitudes[a] is None):
            assert abs(members[a].rise - members[b].rise) >= 25
    assert all(one.rise == up - 60 for one, up in zip(members, altitudes, strict=True) if up)


def test_a_fleet_that_does_not_fit_under_the_ceiling_loads_but_is_not_planned_for(cli, tmp_path):
    _, path = written(tmp_path, plain, {"ceiling": 100}, **fleet_of(None, None, None))
    assert len(load_scenario(path).fleet.members) == 3
    assert "ceiling: must be at least 110 m, for the highest of the fleet" in cli("plan", path)[2]
    with pytest.raises(InputError, match="at least 110 m"):
        Navigator(load_scenario(path, "craft 0"))
    _, path = written(tmp_path, plain, {"ceiling": 110}, **fleet_of(None, None, None))
    assert load_scenario(path, "craft 2").terrain.ceiling == 110

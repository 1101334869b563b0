"""Searches that several aircraft record under one name."""

import pytest

from fim_planner import InputError, load_scenario, locate
from fim_planner.recording.recorder import Recorder
from fim_planner.recording.replay import Recording
from recorded_searches import SECONDS, WALKER, assert_found, fly, joined, rows_round, saved


def side_by_side(path, teams, seed, aircraft=(None, None)):
    """Fly two aircraft at once, whose nodes start in turn. Return their folders."""
    nodes = [
        [
            joined(path, node, team, aircraft=name)
            for team, name in zip(teams, aircraft, strict=True)
        ]
        for node in ("planner_node", "estimator_node")
    ]
    planners, estimators = nodes
    folders = [one.folder for one in estimators]
    assert [one.folder for one in planners] == folders
    for k, recorder in enumerate(estimators):
        recorder.add_rows(rows_round(path, {0: WALKER}, seed=seed + k))
    assert not [one for one in estimators + planners if "not wholly" in one.close(failed=False)]
    return folders


def test_two_aircraft_with_one_search_name_lose_no_reading_and_count_none_twice(tmp_path, flights):
    path = saved(tmp_path)
    alone = fly(path, {0: WALKER}, seed=9, team="kite")
    kite, heron = side_by_side(path, ["kite", "heron"], 0)
    heron_again, kite_again = side_by_side(path, ["heron", "kite"], 2)
    for later, earlier in ((kite_again, kite), (heron_again, heron)):
        assert [one for one, _ in Recording.read(later.path).earlier] == [alone, earlier]
    assert_found(locate(flights / "ridge").targets[0], WALKER, 5 * SECONDS)
    assert_found(locate(kite_again.path, heron_again.path).targets[0], WALKER, 5 * SECONDS)


def test_aircraft_of_a_fleet_are_told_apart_by_name(tmp_path, flights):
    fleet = [{"name": name, "start": [0, 0, 0]} for name in ("kite", "heron")]
    side_by_side(saved(tmp_path, fleet=fleet), ["one", "one"], 0, ["kite", "heron"])
    (fix,) = locate(flights / "ridge").targets
    assert_found(fix, WALKER, 2 * SECONDS)
    assert {one.sensor for one in fix.noise} == {"bearing of kite", "bearing of heron"}


def test_when_one_aircrafts_time_jumps_back_it_keeps_out_of_the_others_flight(tmp_path):
    path = saved(tmp_path)
    kite = [joined(path, node, "kite") for node in ("estimator_node", "planner_node")]
    heron, first = joined(path, team="heron"), kite[0].folder
    kite[0].add_rows(rows_round(path, {}))
    for node in kite:
        node.begin_anew()
    assert {node.folder.path.name for node in kite} == {"flight_3"}
    assert {node.history.earlier for node in kite} == {first}
    for node in (*kite, heron):
        node.close(failed=False)


def test_two_aircraft_cannot_be_given_one_flight(tmp_path):
    path = saved(tmp_path)
    first, second = (Recorder(load_scenario(path)) for _ in range(2))
    first.join("estimator_node", str(path), tmp_path / "flight", "kite", 1e9)
    with pytest.raises(InputError, match="another estimator_node is recording"):
        second.join("estimator_node", str(path), tmp_path / "flight", "heron", 1e9)
    first.close(failed=False)

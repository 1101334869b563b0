"""Searches whose scenario is edited between flights."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fim_planner import load_scenario, locate
from fim_planner.mission.feed import Row
from fim_planner.mission.tracker import Dismissal
from fim_planner.model.airspace import Circle
from fim_planner.model.chance_map import ChanceMap
from fim_planner.model.geodesy import LocalFrame
from fim_planner.model.viewpoint import Viewpoint
from fim_planner.recording.events import StatedPrior, dismissal_event, start_event
from fim_planner.recording.joining import Move
from fim_planner.recording.recorded_tracker import RecordedTracker
from fim_planner.recording.replay import Present, Recording
from fim_planner.recording.searches import unfinished_before
from fim_planner.scenario.site import Site
from recorded_searches import (
    CAMERA,
    DOG,
    FINDER,
    HOME,
    MOVED,
    NOON,
    RANGER,
    SECONDS,
    WALKER,
    area,
    assert_found,
    fly,
    joined,
    labelled,
    miss,
    resumed,
    rows_round,
    saved,
    wait,
)

from helpers import DATA, gaussian


@pytest.mark.parametrize("sensor", [FINDER, CAMERA], ids=["bearing", "line of sight"])
@pytest.mark.parametrize("origin", [MOVED, [60.0, 10.0]], ids=["1 km", "110 km, turned by 1.7°"])
def test_a_find_stays_where_it_is_when_the_origin_moves(tmp_path, origin, sensor):
    first = fly(saved(tmp_path, sensors=[sensor]), {0: WALKER})
    (before,) = locate(first.path).targets
    second = wait(path := saved(tmp_path, origin=origin, sensors=[sensor]))
    for located in (locate(second.path), locate(path, first.path)):
        (fix,) = located.targets
        assert located.origin == LocalFrame(*origin)
        assert_found(fix, WALKER)
        assert miss((fix.latitude, fix.longitude), (before.latitude, before.longitude)) < 0.5
    outcome, report = resumed(path, second)
    assert outcome == (1, "")
    assert math.dist(report.news.belief.means[0], fix.mean) < 1.0


def test_a_dismissal_and_a_prior_stay_where_they_are(tmp_path):
    first, second = saved(tmp_path), saved(tmp_path, origin=MOVED)
    fly(first, {0: DOG}, [dismissal_event(Dismissal(NOON + SECONDS, 0))])
    assert locate(fly(second, {0: DOG}, seed=1).path).targets[0].used == 0

    prior = gaussian(LocalFrame(*HOME).to_local(*WALKER), np.diag([25.0, 4.0]))
    fly(first, {}, [StatedPrior(prior, None, NOON + SECONDS).event()], search="told")
    path = saved(tmp_path, origin=MOVED, sensors=[RANGER, FINDER])
    (fix,) = locate(wait(path, search="told").path).targets
    assert miss((fix.latitude, fix.longitude), WALKER) < 0.5
    assert np.diag(fix.covariance) == pytest.approx([25, 4], rel=0.1)


@pytest.mark.parametrize("origin", [MOVED, [60.0, 10.0]], ids=["shifted", "turned"])
def test_a_site_and_its_map_stay_where_they_are(tmp_path, origin):
    weights, home, there = np.zeros((200, 3)), LocalFrame(*HOME), LocalFrame(*origin)
    weights[:3] = weights[-3:] = 1.0
    square = 3000.0 * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
    chances = ChanceMap.of(weights, -1000.0, 900.0, 10.0)
    site = Site((square,), (Circle((50.0, 0.0), 20.0),), chances=chances)
    first, path = fly(saved(tmp_path), {}, site=site), saved(tmp_path, origin=origin)
    airspace = Recording.read(first.path, load_scenario(path)).scenario.airspace
    assert there.all_to_global(airspace.keep_in[0]) == pytest.approx(home.all_to_global(square))
    assert miss(there.to_global(*airspace.keep_out[0].centre), home.to_global(50, 0)) < 0.01
    second = wait(path)
    live = Recording.so_far(second, Present(load_scenario(path), NOON, site=Site()))
    probes = there.all_to_local(home.all_to_global(np.array([[-990, 910], [980, 910], [0, 910]])))
    for recording in (Recording.read(second.path), live):
        assert recording.scenario.prior.region(0).contains(probes).tolist() == [True, True, False]


@given(st.floats(-70, 70), st.floats(-0.5, 0.5), st.floats(-1, 1), st.floats(-3, 3))
def test_a_moved_pose_points_at_the_same_ground(latitude, north, east, heading):
    source, destination = LocalFrame(latitude, 179.0), LocalFrame(latitude + north, 179.0 + east)
    velocity = math.cos(heading), math.sin(heading)
    row = Row(Viewpoint(0.0, 200.0, -300.0, 9.0, heading, *velocity))
    ((moved, *_),) = Move(0.0, source, destination).rows([row])
    ahead = destination.to_local(*source.to_global(*(500 * np.array(velocity) + (200, -300))))
    for direction in (moved[5:7], (math.cos(moved.heading), math.sin(moved.heading))):
        assert math.dist(500 * np.array(direction) + moved[1:3], ahead) < 0.2


def test_an_origin_that_changes_within_a_flight_moves_the_rows_before_it(tmp_path):
    recorder = joined(path := saved(tmp_path, origin=None, prior=gaussian_prior(0, 0, 2000)))
    folder = recorder.folder
    for k, origin in enumerate(LocalFrame(*one) for one in (HOME, MOVED)):
        recorder.set_origin(origin)
        recorder.add_rows(rows_round(path, {0: WALKER}, origin, NOON + k * SECONDS, seed=k))
    recorder.close(failed=False)
    assert_found(locate(folder.path).targets[0], WALKER, 2 * SECONDS)


def test_a_stored_recording_of_format_5_opens_whole():
    assert len(Recording.read(DATA / "flight_5").history.former_origins) == 1
    assert_found(locate(DATA / "flight_5").targets[0], WALKER, 2 * SECONDS)


def gaussian_prior(x, y, sigma=300, **more):
    return {"mean": [x, y], "covariance": [[sigma**2, 0], [0, sigma**2]], **more}


FINE, ROUGH = FINDER | {"name": "fine"}, FINDER | {"name": "rough", "noise": 0.2}
AIMED = FINDER | {"field_of_view": {"azimuth": 0, "depression": 0.1, "half_angle": 0.1}}
SENSOR_EDITS = {
    "added": ([FINDER], [RANGER, FINDER], {"bearing": 0.03}),
    "reordered": ([FINE, ROUGH], [ROUGH, FINE], {"fine": 0.03, "rough": 0.2}),
    "renamed": ([FINE], [FINDER | {"name": "yagi"}], {"yagi": 0.03}),
    "recalibrated": ([FINDER], [FINDER | {"noise": 0.04}], {"bearing": 0.04}),
    "unnamed, and reordered": (
        [FINDER, FINDER | {"noise": 0.2}],
        [FINDER | {"noise": 0.2}, FINDER | {"name": "fine"}],
        {"fine": 0.03, "bearing": 0.2},
    ),
    "removed": ([FINDER, RANGER], [FINDER], {"bearing": 0.03, "range of flight": 5}),
    "swapped for another": ([RANGER], [CAMERA], {"range of flight": 5}),
    "aimed elsewhere": ([FINDER], [AIMED], {"bearing of flight": 0.03}),
}


@pytest.mark.parametrize("edit", SENSOR_EDITS)
def test_every_reading_counts_whatever_is_done_to_the_sensors(tmp_path, edit):
    before, after, noises = SENSOR_EDITS[edit]
    fly(saved(tmp_path, sensors=before), {0: WALKER})
    second = wait(path := saved(tmp_path, sensors=after))
    (fix,) = locate(second.path).targets
    assert_found(fix, WALKER, SECONDS * len(before))
    assert {one.sensor: one.stated for one in fix.noise} == noises
    assert all(0.5 < one.found / one.stated < 2 for one in fix.noise)
    outcome, report = resumed(path, second)
    assert outcome == (1, "")
    assert report.news.belief.means.shape == load_scenario(path).prior.means.shape


def test_a_corrected_scenario_applies_to_every_flight_and_may_leave_a_sensor_out(tmp_path):
    path = saved(tmp_path, sensors=[FINDER, RANGER])
    fly(path, {0: WALKER})
    last = fly(path, {0: WALKER}, seed=1)
    located = locate(saved(tmp_path, sensors=[FINDER | {"mount": "body"}]), last.path)
    assert_found(located.targets[0], WALKER, 2 * SECONDS)
    assert [one.sensor for one in located.targets[0].noise] == ["bearing"]
    assert "its sensor 'range' are left out" in located.notes[0]


A, B, C = (area(name=name) for name in "abc")
NEAR, FAR = gaussian_prior(100, 100), gaussian_prior(-200, -200)
TARGET_EDITS = {
    # The priors before and after, and then which earlier target each later one is.
    "named": ([area()], [A], [0]),
    "renamed": ([A], [B], [0]),
    "named, with another area": ([area()], [area(7.98, name="a")], [0]),
    "both named": ([area(), area()], [A, B], [0, 1]),
    "reordered": ([A, B], [B, A], [1, 0]),
    "unnamed, and reordered": ([NEAR, FAR], [FAR, NEAR], [1, 0]),
    "removed": ([A, B], [B], [1]),
    "added": ([A], [C, A], [None, 0]),
    "one of two renamed": ([A, B], [C, A], [1, 0]),
}
AMBIGUOUS_EDITS = {
    "named, and another added": ({"prior": [area()]}, {"prior": [A, B]}),
    "both renamed": ({"prior": [A, B]}, {"prior": [C, area(name="d")]}),
    "another name and area": ({"prior": [A]}, {"prior": [area(7.98, name="b")]}),
    "another transmitter": ({"sensors": labelled("7")}, {"sensors": labelled("9")}),
}


@pytest.mark.parametrize("edit", TARGET_EDITS)
def test_readings_stay_with_their_target(tmp_path, edit):
    (before, after, sources), truths = TARGET_EDITS[edit], [WALKER, DOG]
    fly(saved(tmp_path, prior=before), dict(enumerate(truths[: len(before)])))
    second = wait(path := saved(tmp_path, prior=after))
    for fix, source in zip(locate(second.path).targets, sources, strict=True):
        if source is None:  # nobody listened for it, so no ground is ruled out
            assert (fix.used, fix.searched) == (0, 0.0)
        else:
            assert_found(fix, truths[source])
    assert resumed(path, second)[0] == (1, "")


@pytest.mark.parametrize("edit", AMBIGUOUS_EDITS)
def test_readings_that_may_be_another_targets_are_left_out_and_the_crew_is_told(
    tmp_path, cli, edit
):
    before, after = AMBIGUOUS_EDITS[edit]
    fly(saved(tmp_path, **before), {0: WALKER})
    second = wait(path := saved(tmp_path, **after))
    assert {(fix.used, fix.searched) for fix in locate(second.path).targets} == {(0, 0.0)}
    assert "are left out, as nothing shows" in resumed(path, second)[0].problem
    assert cli("report", second.path)[0] == 0
    assert "are left out, as nothing shows" in (second / "report.html").read_text(encoding="utf-8")


def test_a_target_is_followed_by_its_label_and_through_one_edit_after_another(tmp_path):
    fly(saved(tmp_path, prior=[A, B], sensors=labelled("7", "9")), {0: WALKER, 1: DOG})
    wait(saved(tmp_path, prior=[C, area(name="d")], sensors=labelled("9", "7")))
    last = wait(saved(tmp_path, prior=[area(name="e"), area(name="d"), C]))
    added, walker, dog = locate(last.path).targets
    assert added.used == 0
    assert_found(walker, WALKER)
    assert_found(dog, DOG)


def test_terrain_may_be_added_or_removed(tmp_path):
    header = "ncols 41\nnrows 41\nxllcenter -4000\nyllcenter -4000\ncellsize 200\n"
    (tmp_path / "ground.asc").write_text(header + ("700 " * 41 + "\n") * 41)
    aircraft = {"speed": 20, "max_turn_rate": 0.2, "altitude": 100, "max_climb_rate": 3}
    terrain = {"file": "ground.asc", "home": [0, 0], "clearance": 30}
    hilly = saved(tmp_path, sensors=[CAMERA], aircraft=aircraft, terrain=terrain)
    flat = saved(tmp_path, sensors=[CAMERA])
    for search, first, second, z in (("up", flat, hilly, 800), ("down", hilly, flat, 100)):
        fly(first, {0: WALKER}, search=search)
        last = fly(second, {0: WALKER}, seed=1, search=search)
        assert {round(row.viewpoint.z) for row in Recording.read(last.path).rows} == {z}
        assert_found(locate(last.path).targets[0], WALKER, 2 * SECONDS)


def test_flights_merge_although_their_origins_and_targets_differ(tmp_path):
    one = fly(saved(tmp_path, prior=[A, B]), {0: WALKER}, search="one")
    two = fly(saved(tmp_path, prior=[A], origin=MOVED), {0: WALKER}, seed=1, search="two")
    walker, unheard = locate(one.path, two.path).targets
    assert_found(walker, WALKER, 2 * SECONDS)
    assert unheard.searched == pytest.approx(locate(one.path).targets[1].searched, abs=0.01)
    corrected = locate(saved(tmp_path, prior=[A], origin=[60.0, 7.9]), [one.path, two.path])
    assert_found(corrected.targets[0], WALKER, 2 * SECONDS)


def test_an_unnamed_search_is_offered_after_an_edit_but_not_on_other_ground(tmp_path):
    first = fly(path := saved(tmp_path), {}, [start_event(NOON)], search="")
    scenario = load_scenario(path)
    report = RecordedTracker(scenario, scenario.prior, None).take(
        rows_round(path, {}), 1.0, scenario.origin, True
    )
    for name, data in report.files.items():
        first.replace(name, data)
    edited = joined(saved(tmp_path, origin=MOVED, prior=A), search="")
    assert unfinished_before(edited.folder, 1.0).folder == first
    elsewhere = joined(saved(tmp_path, origin=[47, 8], prior=NEAR), search="")
    assert unfinished_before(elsewhere.folder, 1.0) is None
    for recorder in (edited, elsewhere):
        recorder.close(failed=False)

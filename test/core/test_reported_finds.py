"""What a recorded flight gives for a find, whether or not its target has moved on since."""

import json
from time import gmtime, strftime
from xml.etree import ElementTree

import numpy as np
import pytest

from browser import needs_chromium, phone
from fim_planner import load_scenario, locate
from fim_planner.mission.tracker import Dismissal
from fim_planner.recording.events import clock_event, dismissal_event
from fim_planner.recording.recorded_tracker import RecordedTracker
from fim_planner.recording.replay import Present
from fim_planner.recording.searches import note_searching, unfinished_before
from recorded_searches import (
    DOG,
    NOON,
    SECONDS,
    WALKER,
    area,
    fly,
    joined,
    miss,
    rows_round,
    saved,
)

GOAL, LATER, TO_UTC = 40, 3000, 3600.0
WANDER = {"sigma": 25, "time": 300}
MOVED_ON = WALKER[0] + 0.001, WALKER[1]  # 111 m north


@pytest.fixture
def path(tmp_path):
    return saved(tmp_path, prior=area(name="ewe", wander=WANDER), goal={"radius": GOAL})


def wandering_rows(path):
    """The target is found, and long afterwards it is detected twice more, somewhere else."""
    return rows_round(path, {0: WALKER}) + rows_round(path, {0: MOVED_ON}, clock=NOON + LATER)[:4]


def record(path, rows, *events, **joining):
    recorder = joined(path, **joining)
    folder = recorder.folder
    recorder.add_rows(rows)
    for event in events:
        recorder.add_event(event)
    recorder.close(failed=False)
    return folder


def test_a_find_stands_with_its_time_when_the_target_has_wandered_on(cli, path):
    flight = record(path, wandering_rows(path), clock_event(TO_UTC)).path
    (fix,) = locate(flight).targets
    find = fix.find
    assert find.radius <= GOAL < fix.semi_major
    assert (0 < find.time < SECONDS, fix.time) == (True, pytest.approx(LATER + 1))
    assert miss((find.latitude, find.longitude), WALKER) < GOAL
    assert find.utc == strftime("%Y-%m-%dT%H:%M:%SZ", gmtime(NOON + TO_UTC + find.time))
    first = cli("locate", flight)[1].splitlines()[1]
    assert first.split()[0] == "found" and first.endswith(f"at {find.utc}")
    assert json.loads(cli("locate", flight, "--json")[1])["targets"][0]["find"]["x"] == find.x


def test_the_report_and_each_export_give_the_find_beside_the_last_estimate(cli, path, tmp_path):
    flight = record(path, wandering_rows(path)).path
    find = locate(flight).targets[0].find
    files = {kind: tmp_path / f"a.{kind}" for kind in ("gpx", "kml", "geojson")}
    options = [word for kind, file in files.items() for word in (f"--{kind}", file)]
    assert cli("report", flight, *options)[0] == 0
    position, name = [find.longitude, find.latitude], f"ewe found after {find.time:.0f} s"

    card = (flight / "report.html").read_text().partition("Target ewe: found</h2>")[2]
    found, _, last = card.partition("</section>")[0].partition("The last estimate")
    assert f"{find.latitude:.6f}, {find.longitude:.6f}" in found
    assert f"0 min {find.time:.0f} s into the search" in found
    assert "Within" in last

    features = json.loads(files["geojson"].read_text())["features"]
    (point,) = (one for one in features if one["properties"]["kind"] == "find")
    assert point["geometry"]["coordinates"] == pytest.approx(position, abs=1e-7)
    assert point["properties"]["time"] == find.time

    waypoints = {one.findtext("{*}name"): one for one in ElementTree.parse(files["gpx"]).getroot()}
    assert list(waypoints) == ["ewe", name]
    assert [float(waypoints[name].get(key)) for key in ("lon", "lat")] == pytest.approx(
        position, abs=1e-7
    )

    mark = ElementTree.parse(files["kml"]).findall(".//{*}Placemark")[-1]
    stated = mark.findtext(".//{*}Point/{*}coordinates").split(",")
    assert mark.findtext("{*}name") == name
    assert list(map(float, stated)) == pytest.approx(position, abs=1e-7)


@needs_chromium
def test_the_reports_map_shows_the_find_from_its_time_on(cli, path, tmp_path):
    cli("report", record(path, wandering_rows(path)).path, "-o", tmp_path / "a.html")
    with phone(tmp_path / "browser") as screen:
        screen.call("Page.navigate", url=(tmp_path / "a.html").as_uri())
        screen.until("byId('now').textContent")
        assert "ewe found at 0:" in screen.value("byId('map').textContent")
        screen.value("slider.value = 0; draw()")
        assert "found" not in screen.value("byId('map').textContent")


def test_the_stored_result_has_the_find_after_a_restart_too_and_the_search_is_finished(path):
    scenario, rows = load_scenario(path), wandering_rows(path)
    tracked = RecordedTracker(scenario, scenario.prior, None)
    for row in rows:
        tracked.take([row], 0.1, scenario.origin, False)
    files = tracked.take([], 0.1, scenario.origin, True, TO_UTC).files
    stored = json.loads(files["result.geojson"])["features"][0]["properties"]["find"]
    folder = record(path, rows, clock_event(TO_UTC))
    replayed = locate(folder.path).targets[0].find
    assert (stored["utc"], stored["x"]) == (replayed.utc, pytest.approx(replayed.x, abs=0.5))
    assert f"at {replayed.utc}" in files["result.txt"].decode()

    restarted = RecordedTracker(scenario, scenario.prior, None)
    restarted.resume(folder, Present(scenario, rows[-1].time))
    report = restarted.take([], 1.0, scenario.origin, True, TO_UTC)
    assert report.files["result.txt"].count(replayed.utc.encode())
    assert report.news.belief.clouds[0].found

    (folder / "result.geojson").write_bytes(files["result.geojson"])
    note_searching(folder)
    following = fly(path, {}, search="another")
    assert unfinished_before(following, GOAL) is None
    (folder / "result.geojson").write_bytes(files["result.geojson"].replace(b'"find":', b'"_":'))
    note_searching(folder)
    assert unfinished_before(following, GOAL).folder == folder


def test_a_find_stands_through_a_later_flight_that_does_not_detect_its_target(path):
    first = locate(fly(path, {0: WALKER}).path).targets[0].find
    assert locate(fly(path, {}).path).targets[0].find == first is not None


def test_a_dismissed_find_is_not_reported(path):
    dismissal = dismissal_event(Dismissal(NOON + SECONDS, 0))
    assert locate(fly(path, {0: WALKER}, [dismissal]).path).targets[0].find is None


def test_a_find_that_later_readings_contradict_is_not_reported(tmp_path):
    path = saved(tmp_path, goal={"radius": GOAL})
    rows = rows_round(path, {0: WALKER})
    assert locate(record(path, rows).path).targets[0].find
    for lap in range(1, 5):
        rows += rows_round(path, {0: DOG}, clock=NOON + lap * SECONDS, seed=lap)
    find = locate(record(path, rows, search="another").path).targets[0].find
    assert find is None or miss((find.latitude, find.longitude), DOG) < GOAL


def test_a_still_target_has_one_waypoint_whose_description_gives_the_find(cli, tmp_path):
    flight = fly(saved(tmp_path, goal={"radius": GOAL}), {0: WALKER}).path
    assert cli("locate", flight, "--gpx", tmp_path / "a.gpx")[0] == 0
    (waypoint,) = ElementTree.parse(tmp_path / "a.gpx").getroot()
    assert waypoint.findtext("{*}desc").startswith("found: x ")


def test_the_belief_that_is_handed_on_leaves_out_a_target_that_was_found(cli, tmp_path):
    pytest.importorskip("matplotlib", reason="the plot extra is not installed")
    priors = [area(name="ewe", wander=WANDER), area(name="ram")]
    path = saved(tmp_path, prior=priors, goal={"radius": GOAL})
    flight, left = record(path, wandering_rows(path)).path, tmp_path / "left.asc"
    assert cli("locate", flight, "--belief", left, "--plot", tmp_path / "a.png")[0] == 0
    cells = np.loadtxt([line for line in left.read_text().splitlines() if not line[0].isalpha()])
    # With the ewe, half of the belief would lie in the few cells round its last estimate.
    assert np.sort(cells, axis=None)[-cells.size // 50 :].sum() < 0.2 * cells.sum()

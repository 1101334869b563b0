"""A flight's folder, with no ROS: what survives a kill or a full disk, and what reads it."""

import csv
import html
import json
import math
import os
import re
import shutil
import time
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from browser import HEIGHT, WIDTH, needs_chromium, phone
from fim_planner import InputError, load_scenario, locate
from fim_planner.estimation.estimator import Estimator
from fim_planner.formats.utm import utm_text
from fim_planner.mission.feed import Row
from fim_planner.mission.tracker import Tracker
from fim_planner.model.geodesy import LocalFrame
from fim_planner.recording.events import StatedPrior, clock_event, start_event
from fim_planner.recording.lines import Damage, append_lines, whole_lines
from fim_planner.recording.recorder import Recorder
from fim_planner.recording.replay import Recording
from fim_planner.scenario.bundle import bundle
from fim_planner.sim.airframe import Airframe
from fim_planner.sim.receiver import Receiver

from helpers import DATA, gaussian, searching, write

NAME = '=HYPERLINK("a", b) </script><img src=x onerror=alert(1)> Ω'
SEARCH = searching(
    f"{{name: {json.dumps(NAME)}, area: [[0, 0], [1500, 0], [1500, 900], [0, 900]]}}",
    "{type: bearing, rate: 1, noise: 0.1, detection: {range: 500}}",
    "origin: [47, 8]",
)
OTHER_HEADER = "time,x,y,z,heading,vx,vy,vz,bank,pitch,listening_mask,target,sonar\n"
TRUTH = 900.0, 500.0
TILE_ADDRESS = r"https://tile\.opentopomap\.org/(\d+)/(\d+)/(\d+)\.png"
TILE_UNDER = """(place) => {
  const frame = byId("map").getBoundingClientRect();
  const { x, y } = map.latLngToContainerPoint(onMap(place)).add([frame.left, frame.top]);
  return [...document.querySelectorAll(".leaflet-tile")].map((tile) => {
    const { left, top, width, height } = tile.getBoundingClientRect();
    return [tile.src, (x - left) / width, (y - top) / height];
  }).find(([, ...shares]) => shares.every((share) => share >= 0 && share <= 1));
}"""


@pytest.fixture
def path(tmp_path):
    return write(tmp_path, SEARCH)


def joined(path, node="estimator_node", flight=None, limit=1e9, team="one"):
    recorder = Recorder(load_scenario(path))
    recorder.join(node, str(path), flight, team, limit)
    return recorder


def rows_of(path, seconds=70):
    scenario, rows = load_scenario(path), []
    airframe = Airframe(scenario.motion, scenario.start)
    receiver = Receiver(scenario, np.array([TRUTH]), np.random.default_rng(0))
    for step in range(1, 4 * seconds):
        airframe.step(0.1 * (step > 200), 0.25)
        view = airframe.viewpoint(step / 4, 100.0)
        stamped = view._replace(time=1.7e9 + view.time)
        rows += [*(Row(stamped, (), heard) for heard in receiver.measure(view)), Row(stamped, (0,))]
    return rows


def record(path, rows, events=()):
    recorder = joined(path)
    folder = recorder.folder
    recorder.add_rows(rows)
    for event in events:
        recorder.add_event(event)
    recorder.close(failed=False)
    return folder.path


def until(done):
    for _ in range(3000):
        if done():
            return
        time.sleep(0.02)
    raise TimeoutError


@given(st.integers(0, 40), st.booleans())
def test_a_file_cut_anywhere_gives_whole_lines_and_can_go_on(tmp_path_factory, cut, zeros):
    file, lines = tmp_path_factory.mktemp("cut") / "log", ["1.25,é", "2.5,1000", "3.75,12345"]
    append_lines(file, lines, "time,x")
    kept = file.read_bytes()[:cut]
    file.write_bytes(kept + b"\0" * 9 * zeros)
    whole = ["time,x", *lines][: kept.count(b"\n")]
    assert [line for _, line in whole_lines(file, Damage())] == whole
    append_lines(file, ["5,6"], "time,x")
    assert file.read_text(encoding="utf-8").splitlines() == [*(whole or ["time,x"]), "5,6"]


@pytest.mark.parametrize("seconds", [15, 35, 70])
def test_locate_on_the_folder_agrees_with_the_live_estimate(path, seconds):
    rows, live = rows_of(path, seconds), Tracker(Estimator(load_scenario(path)))
    live.take(rows)
    (fix,), (_, belief) = locate(record(path, rows)).targets, live.news()
    assert fix.name == NAME
    assert math.dist(fix.mean, belief.means[0]) < 0.2 * fix.semi_major
    assert np.trace(fix.covariance) == pytest.approx(np.trace(belief.covariances[0]), rel=0.2)
    assert math.dist(fix.mean, TRUTH) < fix.semi_major


def test_the_log_is_an_ordinary_one_in_which_a_name_stays_text(path):
    folder = record(path, rows_of(path))
    with (folder / "log.csv").open(encoding="utf-8") as file:
        assert {row["target"] for row in csv.DictReader(file)} == {"", f"'{NAME}"}
    (plain,), (whole,) = locate(path, folder / "log.csv").targets, locate(folder).targets
    assert (plain.used, plain.mean) == (
        whole.used,
        pytest.approx(whole.mean, abs=0.1 * whole.semi_major),
    )


def test_only_what_followed_the_last_prior_counts(path):
    rows = rows_of(path)
    stated = StatedPrior(gaussian(TRUTH, 4.0 * np.eye(2)), None, rows[-20].viewpoint.time)
    (fix,) = locate(record(path, rows, [start_event(1.7e9), stated.event()])).targets
    assert fix.used == 4
    assert fix.semi_major == pytest.approx(4.9, rel=0.1)  # the prior's, but that it may walk


def test_a_standby_goes_on_from_the_last_row_of_a_writer_that_died(path):
    rows, first, second = rows_of(path), joined(path), joined(path, "planner_node")
    folder = first.folder
    first.add_rows(rows[:100])
    until((folder / "log.csv").exists)
    second.add_rows(rows[50:])
    assert first.close(failed=True) == ""
    assert str(folder.path) in second.close(failed=False)
    assert len((folder / "log.csv").read_text(encoding="utf-8").splitlines()) == 1 + len(rows)
    assert [row.key for row in Recording.read(folder.path).rows] == [row.key for row in rows]


def test_the_planner_hands_the_log_to_an_estimator_that_heard_more(path):
    rows, planner = rows_of(path), joined(path, "planner_node")
    log = planner.folder / "log.csv"
    planner.add_rows(rows[:50])
    until(log.exists)
    estimator = joined(path)
    estimator.add_rows(rows[40:])
    until(lambda: len(list(whole_lines(log, Damage()))) == 1 + len(rows))
    assert estimator.close(failed=False) == ""
    assert str(log.parent) in planner.close(failed=False)


def test_a_full_disk_is_reported_and_what_waited_is_written_later(path):
    rows, recorder = rows_of(path), joined(path)
    log = recorder.folder / "log.csv"
    log.symlink_to("/dev/null")
    recorder.add_rows(rows)
    until(lambda: recorder.problem)
    log.unlink()
    until(lambda: not recorder.problem)
    recorder.close(failed=False)
    assert len(Recording.read(log.parent).rows) == len(rows)


def test_a_folder_that_cannot_be_made_is_a_problem_and_no_error(path):
    recorder = joined(path, flight=path / "below a file")
    recorder.add_rows(rows_of(path, 2))
    assert "Not a directory" in recorder.problem
    recorder.replace({"result.txt": b"the latest result"})
    assert re.fullmatch(r".*not wholly recorded.*\nthe latest result", recorder.close(failed=False))


def test_space_is_bounded_by_old_flights_going_first(path, flights):
    old = record(path, rows_of(path))
    named = shutil.copytree(old, flights / "the good one")
    annotated = shutil.copytree(old, flights / "2020-01-01_000000_a_0000")
    (annotated / "notes.txt").write_text("mine")
    recorder = joined(path, limit=20e3)
    assert (old.exists(), os.listdir(annotated)) == (False, ["notes.txt"])
    assert locate(named).targets[0].used > 20
    until(lambda: recorder.add_rows(rows_of(path, 5)) or "record_limit" in recorder.problem)
    recorder.close(failed=False)


def test_nodes_share_a_flight_while_it_lasts_and_never_an_old_one(path, tmp_path):
    simulator, estimator = joined(path, "sim_node"), joined(path)
    folder = estimator.folder
    estimator.add_rows(rows_of(path, 3))
    estimator.close(failed=True)
    assert joined(path, team="two").folder != folder
    again = joined(path)
    assert (again.folder, simulator.folder, again.last_time) == (folder, folder, 1.7e9 + 2.75)
    again.close(failed=False)
    fresh = joined(path)
    assert (fresh.folder != folder, fresh.last_time) == (True, None)
    assert joined(write(tmp_path, name="other.yaml"), "planner_node").folder != fresh.folder


def test_when_time_jumps_back_all_nodes_move_to_one_new_folder(path, tmp_path):
    nodes = [joined(path, name, tmp_path / "f") for name in ("planner_node", "estimator_node")]
    for node in nodes:
        node.begin_anew()
    nodes.append(joined(path, "mavlink_bridge", tmp_path / "f"))
    assert {node.folder.path for node in nodes} == {tmp_path / "f_2"}


def test_a_flight_is_not_recorded_over_anything_else(path, tmp_path):
    with pytest.raises(InputError, match=r"not recorded over your scenario\.yaml"):
        joined(path, flight=tmp_path)
    with pytest.raises(InputError, match="holds a flight of another scenario"):
        joined(write(tmp_path, name="other.yaml"), flight=record(path, rows_of(path, 3)))


def test_a_scenario_takes_its_fence_files_along(tmp_path):
    ring = [[7.98, 46.98], [8.03, 46.98], [8.03, 47.02], [7.98, 47.02], [7.98, 46.98]]
    (tmp_path / "a b.json").write_text(json.dumps({"type": "Polygon", "coordinates": [ring]}))
    more = "airspace: {keep_in: [&f 'a b.json', *f]}  # é\n"
    (copy := tmp_path / "copy").mkdir()
    files = bundle(write(tmp_path, SEARCH + more))
    for name, data in files.items():
        (copy / name).write_bytes(data)
    assert len(load_scenario(copy / "scenario.yaml").airspace.keep_in) == 2
    assert bundle(copy / "scenario.yaml") == files


def test_a_recording_of_format_1_opens_whole():
    recording, (fix,) = Recording.read(DATA / "flight_1"), locate(DATA / "flight_1").targets
    (feature, *_) = json.loads((DATA / "flight_1/result.geojson").read_text())["features"]
    for name, items in (("log.csv", recording.rows), ("commands.csv", recording.commands)):
        assert len(items) == len((DATA / "flight_1" / name).read_text().splitlines()) - 1
    assert (len(recording.history.priors), len(recording.history.starts)) == (1, 1)
    assert recording.scenario.airspace.keep_in
    assert math.dist(fix.mean, feature["properties"]["mean"]) < 0.2 * fix.semi_major


@pytest.mark.parametrize(
    ("name", "text", "error"),
    [
        ("flight.json", '{"format": 6}', "has recording format 6"),
        ("flight.json", "[", "is not a flight's folder"),
        ("log.csv", OTHER_HEADER, "log.csv:1: the scenario's columns would be"),
        ("log.csv", "", "no pose was recorded"),
    ],
)
def test_a_damaged_or_newer_recording_is_refused_by_name(cli, tmp_path, name, text, error):
    folder = shutil.copytree(DATA / "flight_1", tmp_path / "flight")
    (folder / name).write_text(text)
    for command in ("locate", "report"):
        code, _, said = cli(command, folder)
        assert (code, error in said) == (2, True), said


def test_the_report_is_one_page_whose_labels_stay_text(cli, path):
    folder = record(path, rows_of(path))
    assert cli("report", folder)[:2] == (0, f"{folder / 'report.html'}\n")
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert not re.search(r"<img|<link|<script[^>]* src", page)
    assert (page.count("</script>"), html.escape(NAME) in page) == (2, True)
    frames = json.loads(re.search('json">(.*?)</script>', page)[1])["frames"]
    assert math.dist(frames[-1]["estimates"][0]["place"], TRUTH) < 30
    assert frames[0]["estimates"][0]["axes"][0] > 500
    assert cli("report", folder, "-o", folder / "log.csv")[0] == 2
    assert "is an input" in cli("locate", folder, "--gpx", folder / "log.csv")[2]


def test_the_report_leads_with_the_answer_and_the_gpx_has_it(cli, path, tmp_path):
    folder = record(path, rows_of(path), [clock_event(18.0)])
    cli("report", folder, "--gpx", tmp_path / "a.gpx")
    body = (folder / "report.html").read_text(encoding="utf-8").partition("<body>")[2]
    answer, (fix,) = body.partition('id="map"')[0], locate(folder).targets
    assert f"mlat={fix.latitude:.6f}&amp;mlon={fix.longitude:.6f}" in answer
    assert f"UTM {utm_text(fix.latitude, fix.longitude)}" in answer
    assert re.search(r"at 2023-11-14 22:14:4\d UTC, 1 min \d+ s into", answer)
    assert "(stated: 5.73°)" in body
    (point,) = ElementTree.parse(tmp_path / "a.gpx").findall("{*}wpt")
    assert (point.findtext("{*}name"), point.get("lat")) == (NAME, f"{fix.latitude:.7f}")


@pytest.mark.parametrize(
    ("place", "text"),
    [
        ((0.0, 3.0), "31N 500000 E 0 N"),
        ((43.642567, -79.387139), "17T 630084 E 4833439 N"),
        ((-1e-9, -177.0), "1M 500000 E 10000000 N"),
        ((60.0, 5.0), "32V"),
        ((78.0, 20.0), "33X"),
    ],
)
def test_grid_references_are_the_known_ones(place, text):
    assert utm_text(*place).startswith(text)


@needs_chromium
def test_on_a_phone_the_answer_is_above_the_fold_and_the_map_pinches(cli, path, tmp_path):
    cli("report", record(path, rows_of(path)), "-o", tmp_path / "a.html")
    with phone(tmp_path / "browser") as screen:
        screen.call("Page.navigate", url=(tmp_path / "a.html").as_uri() + "#t=2")
        assert screen.until("byId('now').textContent") == f"0:02 \ntarget {NAME}: not heard"
        screen.value("slider.value = slider.max; draw()")
        assert re.search(
            r"Ω: 47\.004\d+, 8\.011\d+, within", screen.value("byId('now').textContent")
        )
        assert screen.value("onMap([900, 500])") == pytest.approx(
            LocalFrame(47, 8).to_global(*TRUTH), abs=1e-7
        )
        assert "UTM 32T" in screen.value("byId('grid').textContent")
        top = screen.value("byId('map').getBoundingClientRect().top")
        assert screen.value("byId('answers').getBoundingClientRect().bottom") <= top < HEIGHT / 2
        assert screen.value("document.documentElement.scrollWidth") <= WIDTH
        zoom = screen.value("map.getZoom()")
        screen.pinch(WIDTH / 2, top + 150, range(60, 241, 20))
        screen.until(f"Math.abs(map.getZoom() - {zoom} - 2) < 0.3")
        assert screen.value("[visualViewport.scale, byId('base').checked]") == [1, False]
        said = json.dumps(screen.events)
        assert not re.search(r'"url": "https?:|exceptionThrown|Content Security', said)


@needs_chromium
def test_the_base_map_lays_the_right_tile_under_the_target(cli, path, tmp_path):
    from matplotlib.image import imsave

    imsave(tmp_path / "tile.png", np.eye(256))
    cli("report", record(path, rows_of(path)), "-o", tmp_path / "a.html")
    with phone(tmp_path / "browser") as screen:
        screen.call("Page.navigate", url=(tmp_path / "a.html").as_uri())
        screen.until("byId('now').textContent")
        screen.answer_requests_with((tmp_path / "tile.png").read_bytes())
        screen.value("byId('base').click()")
        screen.until("document.querySelectorAll('.leaflet-tile').length")
        screen.until("!document.querySelector('.leaflet-tile:not(.leaflet-tile-loaded)')")
        address, across, down = screen.value(f"({TILE_UNDER})({list(TRUTH)})")
        zoom, column, row = map(int, re.fullmatch(TILE_ADDRESS, address).groups())
        latitude, longitude = np.radians(LocalFrame(47, 8).to_global(*TRUTH))
        mercator = np.array([longitude, -math.asinh(math.tan(latitude))]) / math.tau + 0.5
        assert [column + across, row + down] == pytest.approx(2**zoom * mercator, abs=0.02)
        assert "OpenTopoMap" in screen.value("byId('map').textContent")
        screen.value("byId('base').click()")
        assert screen.value("document.querySelectorAll('.leaflet-tile').length") == 0
        assert not re.search("exceptionThrown|Content Security", json.dumps(screen.events))


def test_a_recording_of_format_2_opens_whole():
    flight = DATA / "flight_2"
    recording, (fix,) = Recording.read(flight), locate(flight).targets
    assert len(recording.rows) == len((flight / "log.csv").read_text().splitlines()) - 1
    assert {row.detection.sigma for row in recording.rows if row.detection} == {None, 0.2}
    assert len(recording.history.dismissals) == 1
    assert recording.scenario.prior.regions[0].size == pytest.approx(1500 * 900)
    assert math.dist(fix.mean, TRUTH) < fix.semi_major < 60


def test_the_picture_of_a_flight_has_all_its_readings(path):
    rows = rows_of(path, 90)
    (estimator,) = locate(record(path, rows)).estimators
    last = max(row.time for row in rows if row.detection) - rows[0].time
    assert estimator.history.rows["time"][estimator.history.inliers].max() == pytest.approx(
        last, abs=1
    )

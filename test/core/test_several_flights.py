"""One search over several flights, whatever the aircraft's clock says."""

import json
import math
import re
import shutil

import numpy as np
import pytest

from fim_planner import InputError, load_scenario, locate
from fim_planner.mission.feed import Row
from fim_planner.model.geodesy import LocalFrame
from fim_planner.recording.events import start_event
from fim_planner.recording.recorded_tracker import RecordedTracker
from fim_planner.recording.recorder import Recorder
from fim_planner.recording.replay import Present, Recording
from fim_planner.recording.searches import unfinished_before
from fim_planner.scenario.site import Site
from fim_planner.sim.airframe import Airframe
from fim_planner.sim.receiver import Receiver

from helpers import DATA, searching, write

AREA = "area: [[0, 0], [1500, 0], [1500, 900], [0, 900]]"
FINDER = "{type: bearing, rate: 1, noise: 0.1, detection: {range: 500}}"
TRUTH, NOON, DAY = (900.0, 500.0), 1.7e9, 86_400.0
SOUTH_LEG, NORTH_LEG = (500.0, 250.0, 0.0), (1300.0, 750.0, math.pi)


def scenario_file(folder, more=""):
    return write(folder, searching(f"{{{AREA}{more}}}", FINDER, "goal: {radius: 5}"))


def fly(path, leg, clock, search="ridge", utc=None, home=(0.0, 0.0), site=None):
    """Record 30 s. x and y count from `home`, as they do from where an autopilot was started."""
    scenario = load_scenario(path)
    recorder, airframe = Recorder(scenario), Airframe(scenario.motion, leg)
    recorder.join("estimator_node", str(path), None, "one", 1e9, search)
    recorder.set_origin(LocalFrame(*LocalFrame(47, 8).to_global(*home)))
    recorder.set_site(site or Site())
    if utc:
        recorder.set_clock_error(utc - clock)
    receiver = Receiver(scenario, np.array([TRUTH]), np.random.default_rng(round(leg[0])))
    tracked, rows = RecordedTracker(scenario, scenario.prior, None), []
    for step in range(1, 60):
        airframe.step(0.0, 0.5)
        view = airframe.viewpoint(step / 2, 100.0)
        stamped = view._replace(time=clock + view.time, x=view.x - home[0], y=view.y - home[1])
        rows += [*(Row(stamped, (), heard) for heard in receiver.measure(view)), Row(stamped, (0,))]
    recorder.add_rows(rows)
    recorder.add_event(start_event(clock))
    recorder.replace(tracked.take(rows, 1.0, recorder.origin, True).files)
    folder = recorder.folder
    recorder.close(failed=False)
    return folder


@pytest.mark.parametrize("clock", [NOON + 600, NOON, NOON - 3 * DAY], ids=["on", "same", "back"])
def test_a_named_search_keeps_its_belief_whatever_the_clock_says(tmp_path, flights, clock):
    path = scenario_file(tmp_path)
    (first,) = locate(fly(path, SOUTH_LEG, NOON).path).targets
    (alone,) = locate(fly(path, NORTH_LEG, clock, "another").path).targets
    fly(path, NORTH_LEG, clock)
    (both,) = locate(flights / "ridge").targets
    assert both.used == first.used + alone.used
    assert math.dist(both.mean, TRUTH) < both.semi_major < min(first.semi_major, alone.semi_major)


@pytest.mark.usefixtures("errors_as_stated")  # as straight legs cannot rule out a compass error
def test_flights_from_two_homes_meet_on_the_ground_and_in_the_report(tmp_path, flights, cli):
    path = scenario_file(tmp_path)
    first = fly(path, SOUTH_LEG, NOON)
    fly(path, NORTH_LEG, NOON - DAY, home=(200.0, -100.0))
    (fix,) = locate(flights / "ridge").targets
    assert math.dist(fix.mean, (700, 600)) < fix.semi_major < 40
    assert cli("report", flights / "ridge", "-o", tmp_path / "a.html")[0] == 0
    page = (tmp_path / "a.html").read_text(encoding="utf-8")
    last = json.loads(re.search('json">(.*?)</script>', page)[1])["frames"][-1]["estimates"][0]
    assert math.dist(last["place"], fix.mean) < 0.3 * fix.semi_major

    shutil.rmtree(first.path)
    assert "flight" in Recording.read(flights / "ridge" / "flight_2").break_in_search


@pytest.mark.usefixtures("errors_as_stated")  # as the variances of Gaussians alone add up
@pytest.mark.parametrize(("utc", "pause"), [(NOON + 330, 300), (None, 1800)])
def test_a_target_may_have_wandered_while_the_battery_was_changed(tmp_path, utc, pause):
    path = scenario_file(tmp_path, ", wander: {sigma: 20, time: 100}")
    scenario = load_scenario(path)
    (before,) = locate(fly(path, SOUTH_LEG, NOON, utc=NOON).path).targets
    recorder, now = Recorder(scenario), NOON - DAY
    recorder.join("estimator_node", str(path), None, "one", 1e9, "ridge")
    if utc:
        recorder.set_clock_error(utc - now)
    folder = recorder.folder
    recorder.close(failed=False)
    tracked = RecordedTracker(scenario, scenario.prior, None)
    assert tracked.resume(folder, Present(scenario, now)) == (1, "")
    growth = tracked.take([], 1.0, None, False).news[1].covariances[0] - before.covariance
    assert np.diag(growth) == pytest.approx(20**2 * pause / 100, rel=0.1)


def test_an_unnamed_search_starts_afresh_and_knows_of_the_unfinished_one(tmp_path):
    path = scenario_file(tmp_path)
    first, recorder = fly(path, SOUTH_LEG, NOON, ""), Recorder(load_scenario(path))
    recorder.join("estimator_node", str(path), None, "one", 1e9)
    assert recorder.history.earlier is None
    assert unfinished_before(recorder.folder, 5.0).folder == first
    assert unfinished_before(recorder.folder, 500.0) is None
    recorder.close(failed=False)


@pytest.mark.parametrize("name", ["../up", "a/b", ".", "a\0"])
def test_a_name_cannot_lead_out_of_the_flights_folder(tmp_path, name):
    with pytest.raises(InputError, match="search"):
        fly(scenario_file(tmp_path), SOUTH_LEG, NOON, name)


@pytest.mark.parametrize("text", ["", "[]", '{"margin": NaN}', '{"area": [[[0, 0], [1, 1]]]}'])
def test_a_damaged_site_is_refused(text):
    with pytest.raises(InputError):
        Site.parse(text)


@pytest.mark.usefixtures("errors_as_stated")  # as straight legs cannot rule out a compass error
def test_a_stored_search_of_format_3_opens_whole():
    recording, (fix,) = Recording.read(DATA / "search_3"), locate(DATA / "search_3").targets
    logs = (DATA / "search_3").glob("*/log.csv")
    assert len(recording.rows) == sum(len(log.read_text().splitlines()) - 1 for log in logs)
    assert [seconds for _, seconds in recording.earlier] == [pytest.approx(-DAY - 330)]
    assert recording.scenario.prior.regions[0].size == pytest.approx(1200 * 800)
    assert recording.scenario.airspace.margin == 48
    assert math.dist(fix.mean, TRUTH) < fix.semi_major < 40

"""Logs, recordings and pictures over terrain."""

import json
import math
import shutil

import numpy as np
import pytest

from fim_planner import InputError, load_scenario, locate
from fim_planner.mission.feed import Row
from fim_planner.model.detection import Detection
from fim_planner.model.viewpoint import Viewpoint
from fim_planner.recording.recorder import Recorder
from fim_planner.recording.replay import Recording
from ground import CAMERA, slope, written

from helpers import DATA

TARGET, HOME = np.array([300.0, 150.0, slope(300, 150) + 1]), (-500.0, 0.0)


def sightings():
    """Yield the time, the place and the line of sight, of a flight that takes off from home."""
    random = np.random.default_rng(0)
    for time in range(60):
        place = np.array([HOME[0] + 6 * time, 2 * time, slope(*HOME) + min(20 * time, 300)])
        sight = (TARGET - place) / math.dist(TARGET, place) + random.normal(0, 0.01, 3)
        yield time, place, sight / np.linalg.norm(sight)


def log_of(folder, column, since=0, shift=0.0):
    datums = {"elevation": lambda *_: 0, "z": lambda *_: slope(*HOME), "height": slope}
    lines = [f"time,x,y,{column},heading,line_of_sight_x,line_of_sight_y,line_of_sight_z"] + [
        ",".join(map(str, [time, x, y, z - datums[column](x, y) + shift, 0, *sight]))
        for time, (x, y, z), sight in sightings()
        if time >= since
    ]
    (folder / "log.csv").write_text("\n".join(lines))
    return folder / "log.csv"


def record(path, flight=None):
    recorder = Recorder(load_scenario(path))
    recorder.join("estimator_node", str(path), flight, "one", 1e9)
    folder = recorder.folder.path
    for time, place, sight in sightings():
        view = Viewpoint(1.7e9 + time, *place, 0.3, 6.0, 2.0)
        recorder.add_rows([Row(view, (), Detection(view.time, 0, 0, sight)), Row(view, (0,))])
    recorder.close(failed=False)
    return folder


def assert_right(located):
    (fix,) = located.targets
    assert math.dist(fix.mean, TARGET[:2]) < fix.semi_major < 40


@pytest.mark.parametrize("column", ["elevation", "z", "height"])
def test_a_log_may_count_from_the_sea_from_home_or_from_the_ground(tmp_path, column):
    _, path = written(tmp_path, slope, sensors=[CAMERA])
    assert_right(locate(path, log_of(tmp_path, column)))


def test_heights_above_home_need_to_know_where_that_is(tmp_path):
    log = log_of(tmp_path, "z", since=20)
    with pytest.raises(InputError, match="state the terrain's 'home'"):
        locate(written(tmp_path, slope, sensors=[CAMERA])[1], log)
    assert_right(locate(written(tmp_path, slope, {"home": list(HOME)}, sensors=[CAMERA])[1], log))


def test_a_log_that_lies_underground_is_refused(tmp_path):
    _, path = written(tmp_path, slope, sensors=[CAMERA])
    with pytest.raises(InputError, match=r"puts the receiver \d+ m under the ground"):
        locate(path, log_of(tmp_path, "elevation", shift=-400))


def test_a_recording_keeps_the_ground_that_it_used(tmp_path, cli):
    (tmp_path / "before").mkdir()
    _, path = written(tmp_path / "before", slope, sensors=[CAMERA])
    folder, stated = record(path), load_scenario(path).terrain
    shutil.rmtree(tmp_path / "before")
    kept = Recording.read(folder).scenario.terrain
    assert np.array_equal(kept.relief.tops.values, stated.relief.tops.values)
    assert kept.relief.bounds.max() < 3000
    assert_right(locate(folder))
    assert cli("report", folder)[0] == 0
    assert "relief" in (folder / "report.html").read_text(encoding="utf-8")


def test_a_recording_of_format_4_opens_whole():
    recording = Recording.read(DATA / "flight_4")
    assert len(recording.rows) == len((DATA / "flight_4/log.csv").read_text().splitlines()) - 1
    assert recording.scenario.heights.ground_at(100, 0) == pytest.approx(slope(100, 0))
    assert_right(locate(DATA / "flight_4"))


def test_a_plan_gives_its_elevations_and_draws_them(tmp_path, cli):
    picture = pytest.importorskip("matplotlib.image", reason="the plot extra is not installed")
    hills, path = written(tmp_path, slope, horizon=100)
    code, text, _ = cli("plan", path, "--json", "--plot", tmp_path / "a.png")
    plan = json.loads(text)
    heights = plan["elevations"] - hills.at(np.array(plan["poses"]))
    assert code == 0
    assert 59 < heights.min() <= heights.max() < 75
    assert picture.imread(tmp_path / "a.png").std() > 0.05

"""A program, tables and a recording that were made with release 02ed930 still work."""

import json
import math

import numpy as np
import pytest

from fim_planner import load_table, save_table
from fim_planner.recording.replay import Recording

from helpers import DATA, python

RELEASE = DATA / "release_2"


def assert_alike(now, then, where):
    """Answers may gain keys, and numbers may move a little, as they do between processors."""
    if isinstance(then, dict):
        for key, value in then.items():
            assert_alike(now[key], value, f"{where}/{key}")
    elif isinstance(then, list):
        for index, pair in enumerate(zip(now, then, strict=True)):
            assert_alike(*pair, f"{where}/{index}")
    else:
        assert now == (pytest.approx(then, abs=0.03) if isinstance(then, float) else then), where


@pytest.mark.slow
def test_a_program_for_the_release_gives_the_releases_answers():
    done = python(RELEASE / "program.py")
    assert done.returncode == 0, done.stderr
    now, then = json.loads(done.stdout), json.loads((RELEASE / "answers.json").read_text())
    for fix, released in zip(now["fixes"], then["fixes"], strict=True):
        # The release had another error model, and widened its ellipses for a goal.
        assert math.dist(fix[2:4], released[2:4]) < 0.15 * released[4]
        assert 0.8 < fix[4] / released[4] < 1.3
        del fix[2:5], released[2:5]
    assert_alike(now, then, "")


@pytest.mark.parametrize("name", ["narrow.npz", "search.npz"])
def test_its_tables_open_whole(tmp_path, name):
    save_table(load_table(RELEASE / name), tmp_path / name)
    with np.load(RELEASE / name) as stored, np.load(tmp_path / name) as again:
        assert stored.files == again.files
        assert all(np.array_equal(stored[key], again[key]) for key in stored.files)


def test_its_recording_opens_whole_and_gives_the_result_that_it_stored(cli, tmp_path):
    flight, recording = RELEASE / "flight", Recording.read(RELEASE / "flight")
    for name, items in (("log.csv", recording.rows), ("commands.csv", recording.commands)):
        assert len(items) == len((flight / name).read_text().splitlines()) - 1
    features = json.loads((flight / "result.geojson").read_text())["features"]
    stored = {
        one["properties"]["name"]: one["properties"]
        for one in features
        if "mean" in one["properties"]
    }
    fixes = json.loads(cli("locate", flight, "--json")[1])["targets"]
    assert [fix["name"] for fix in fixes] == list(stored) == ["ewe", "ram"]
    for fix in fixes:
        assert fix["mean"] == pytest.approx(
            stored[fix["name"]]["mean"], abs=0.2 * fix["semi_major"]
        )
    assert cli("report", flight, "-o", tmp_path / "report.html")[0] == 0

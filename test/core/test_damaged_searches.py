"""Searches whose recordings are damaged."""

import shutil

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fim_planner import load_scenario, locate
from fim_planner.recording.events import start_event
from fim_planner.recording.folder import Folder
from fim_planner.recording.recorder import Recorder
from fim_planner.recording.replay import Recording
from recorded_searches import (
    NOON,
    SECONDS,
    WALKER,
    assert_found,
    fly,
    resumed,
    rows_round,
    saved,
    wait,
)

from helpers import DATA

ROW_DAMAGE = {
    "short": lambda line: line[:25],
    "two run together": lambda line: line[:30] + line,
    "its time cut": lambda line: line[4:],
    "its time too long": lambda line: line[:4] + line,
    "zeros": lambda line: b"\0" * 40 + line[40:],
    "a quote": lambda line: b'"' + line,
    "not text": lambda line: b"\xff\xfe" + line,
    "not finite": lambda line: line.rpartition(b",")[0] + b",inf",
    "a huge cell": lambda line: b'"' + b"1" * 200_000,
}


def spoil(path, number, damage):
    lines = path.read_bytes().split(b"\n")
    lines[number - 1] = damage(lines[number - 1])
    path.write_bytes(b"\n".join(lines))


@pytest.mark.parametrize("damage", ROW_DAMAGE)
def test_a_damaged_row_costs_only_itself_at_a_restart_too(tmp_path, damage, caplog):
    folder = fly(path := saved(tmp_path), {0: WALKER})
    for number in (11, 2 * SECONDS + 1):
        spoil(folder / "log.csv", number, ROW_DAMAGE[damage])
    recorder = Recorder(load_scenario(path))
    recorder.join("estimator_node", str(path), folder.path, "one", 1e9)
    assert recorder.last_time == NOON + SECONDS - 1
    recorder.add_rows(rows_round(path, {0: WALKER}, clock=NOON + SECONDS, seed=1))
    assert "not wholly" not in recorder.close(failed=False)
    assert_found(locate(folder.path).targets[0], WALKER, 2 * SECONDS - 2)
    assert "log.csv:11: 2 damaged lines are left out" in caplog.text
    assert resumed(path, folder)[1].figures["damaged lines"] == 2


@pytest.mark.parametrize(
    "line",
    [
        '{"event": "pri',
        "[]",
        '{"event": ["start"]}',
        '{"event": "prior"}',
        '{"event": "start", "time": NaN}',
        '{"event": "dismiss", "time": 1, "target": 7}',
        '{"event": "origin", "latitude": 99, "longitude": 0}',
        '{"event": "site", "margin": "wide"}',
        '{"event": "map", "file": "map_lost.npz"}',
        '{"event": "clock", "to_utc": 1e999}',
        '{"event": "resume", "flight": 3}',
        pytest.param("[" * 100_000, id="deep"),
    ],
)
def test_a_damaged_event_costs_only_itself(tmp_path, line):
    path = saved(tmp_path)
    folder = fly(
        path, {0: WALKER}, [start_event(NOON), start_event(NOON + 1), start_event(NOON + 2)]
    )
    spoil(folder / "events.jsonl", 2, lambda _: line.encode())
    recording = Recording.read(wait(path).path)
    assert np.diff(recording.history.starts).tolist() == [2.0]
    assert (len(recording.rows), recording.notes.damaged_lines) == (2 * SECONDS + 3, 1)


@pytest.mark.parametrize("name", ["events.jsonl", "log.csv", "scenario.yaml", "flight.json", ""])
def test_damage_to_one_flight_does_not_cut_off_those_before_it(tmp_path, name):
    path = saved(tmp_path)
    _, middle, last = (fly(path, {0: WALKER}, seed=seed) for seed in range(3))
    if name:
        spoil(middle / name, 1, lambda line: b"[" + line[:9])
    else:
        shutil.rmtree(middle.path)
    is_whole = name in ("events.jsonl", "log.csv")
    assert_found(locate(last.path.parent).targets[0], WALKER, (2 + is_whole) * SECONDS)
    assert ("flight_2" in Recording.read(last.path).break_in_search) != is_whole


@settings(max_examples=40)
@given(
    st.sampled_from(["log.csv", "events.jsonl", "commands.csv"]),
    st.floats(0.05, 1),
    st.integers(0, 30),
    st.binary(max_size=4),
)
def test_any_small_damage_costs_a_few_lines(tmp_path_factory, name, share, cut, inserted):
    folder = Folder(shutil.copytree(DATA / "flight_1", tmp_path_factory.mktemp("any") / "flight"))
    data, whole = (folder / name).read_bytes(), Recording.read(DATA / "flight_1")
    at = round(share * len(data))
    (folder / name).write_bytes(data[:at] + inserted + data[at + cut :])
    recording = Recording.read(folder.path)
    assert len(recording.rows) >= len(whole.rows) - 2
    assert len(recording.commands) >= len(whole.commands) - 2

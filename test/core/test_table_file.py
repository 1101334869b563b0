import json
import os
import signal
import subprocess
import sys
import zipfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fim_planner import InputError, load_scenario, load_table, plan_flight, save_table, solve_table
from fim_planner.table.cache import TableCache, cache_folder, provide_at
from fim_planner.table.file import table_header
from fim_planner.table.patch import table_scenario

from helpers import DATA, coarse, gaussian, python, write

FIXTURE = DATA / "format_1.npz"


@pytest.fixture(scope="module")
def table():
    return solve_table(coarse("windy"))


def test_a_table_of_format_1_opens_whole_and_flies():
    table, scenario = load_table(FIXTURE), load_scenario(DATA / "format_1.yaml")
    with np.load(FIXTURE) as stored:
        assert np.array_equal(table.values, stored["values"])
    assert table.staleness(scenario) < 1e-9
    assert plan_flight(scenario, table).information_gain == pytest.approx(
        plan_flight(scenario, solve_table(scenario)).information_gain, abs=0.05
    )


def test_a_table_survives_the_round_trip_under_any_name(table, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    save_table(table, "~/a b/é.table")
    loaded = load_table(tmp_path / "a b/é.table")
    assert np.array_equal(loaded.values, table.values)
    assert table_header(loaded) == table_header(table)


@pytest.mark.parametrize(
    ("change", "field"),
    [
        (lambda s: {"horizon": 71.0}, "horizon"),
        (lambda s: {"wind": (0.0, 0.0)}, "wind"),
        (lambda s: {"metric": "trace_inverse"}, "metric"),
        (
            lambda s: {"aircraft": replace(s.aircraft, speed=21.0)},
            r"aircraft\.speed is 20.0 in the table and 21.0",
        ),
        (lambda s: {"sensors": (replace(s.sensors[0], noise=9.0),)}, r"sensors\[0\]\.noise"),
        (lambda s: {"sensors": s.sensors * 2}, r"sensors\[1\]\.type is absent"),
    ],
)
def test_a_table_for_another_problem_is_refused_by_field(table, change, field):
    scenario = coarse("windy")
    with pytest.raises(InputError, match=field):
        plan_flight(replace(scenario, **change(scenario)), table)


@given(st.floats(0, 0.999), st.booleans())
def test_damage_anywhere_is_refused_by_name_or_changes_nothing(tmp_path, share, truncate):
    data = bytearray(FIXTURE.read_bytes())
    at = int(share * len(data))
    data[at] ^= 0x40
    (tmp_path / "broken.npz").write_bytes(data[:at] if truncate else data)
    try:
        loaded = load_table(tmp_path / "broken.npz")
    except InputError as error:
        assert "broken.npz" in str(error)
    else:
        assert not truncate
        assert np.array_equal(loaded.values, load_table(FIXTURE).values)


@pytest.mark.parametrize(
    ("header", "values", "message"),
    [
        ({"format": 4}, None, "has table format 4.*upgrade"),
        ({}, np.zeros((2, 2, 2, 2), np.float32), "do not match the grid"),
        ({}, np.array([{"pickled": 1}]), "is not a table"),
    ],
)
def test_a_newer_or_foreign_archive_is_refused(table, tmp_path, header, values, message):
    text = json.dumps(table_header(table) | header).encode()
    np.savez(
        tmp_path / "t.npz",
        header=np.frombuffer(text, np.uint8),
        values=table.values if values is None else values,
    )
    with pytest.raises(InputError, match=f"t.npz.*{message}"):
        load_table(tmp_path / "t.npz")


def test_a_full_disk_leaves_the_old_table_whole(tmp_path):
    path = tmp_path / "t.npz"
    path.write_bytes(b"PK the old table")
    script = (
        "import resource, sys; from fim_planner import load_table, save_table\n"
        "table = load_table(sys.argv[1])\n"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))\n"
        "save_table(table, sys.argv[2])"
    )
    assert "t.npz: cannot be written" in python("-c", script, FIXTURE, path).stderr
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"PK the old table"]


def test_a_kill_during_a_write_leaves_the_old_table_whole(table, tmp_path):
    save_table(table, tmp_path / "t.npz")
    script = (
        "import sys; from fim_planner.files import replacing\n"
        "with replacing(sys.argv[1]) as file:\n"
        "    file.write(bytes(100_000)); print(flush=True); input()"
    )
    command = [sys.executable, "-c", script, tmp_path / "t.npz"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as writer:
        writer.stdout.readline()
        writer.kill()
        assert writer.wait() == -signal.SIGKILL
    assert np.array_equal(load_table(tmp_path / "t.npz").values, table.values)


def test_two_writers_of_one_file_never_corrupt_it(table, tmp_path):
    tables = [table, load_table(FIXTURE)]

    def write_and_read(turn):
        save_table(tables[turn % 2], tmp_path / "t.npz")
        return load_table(tmp_path / "t.npz").values.shape

    with ThreadPoolExecutor(4) as threads:
        assert set(threads.map(write_and_read, range(40))) <= {t.values.shape for t in tables}
    assert os.listdir(tmp_path) == ["t.npz"]


def test_the_cache_reuses_a_table_for_a_moved_prior_and_mends_a_damaged_one(tmp_path, caplog):
    cache, scenario, steps = TableCache(tmp_path), coarse("long_ellipse"), []
    table, path = cache.provide(scenario)
    moved = table_scenario(scenario, replace(scenario.prior, means=scenario.prior.means + 500))
    assert cache.provide(moved, steps.append)[1] == path
    assert steps == []
    path.write_bytes(path.read_bytes()[:1000])
    cache.provide(scenario, steps.append)
    assert steps
    assert "solving it again" in caplog.text
    assert zipfile.is_zipfile(path)
    assert np.array_equal(load_table(path).values, table.values)


def test_the_cache_is_bounded_and_spares_other_files(tmp_path):
    (tmp_path / "table-mine.npz").touch()
    cache = TableCache(tmp_path, max_files=2)
    paths = [
        cache.provide(table_scenario(coarse("paper"), gaussian([0, 0], k * np.eye(2))))[1]
        for k in (1, 2, 3, 4)
    ]
    assert len(set(paths)) == 4
    assert len(os.listdir(tmp_path)) == 3
    assert paths[-1].exists()
    assert (tmp_path / "table-mine.npz").exists()


def test_an_unwritable_home_falls_back_to_a_temporary_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("FIM_PLANNER_CACHE", str(write(tmp_path) / "below a file"))
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    assert cache_folder().parent == tmp_path
    assert cache_folder().is_dir()


def test_a_table_never_replaces_another_kind_of_file(tmp_path):
    path = write(tmp_path)
    with pytest.raises(InputError, match="is not a table, so it is left alone"):
        provide_at(path, load_scenario(path))
    assert load_scenario(path).horizon == 30.0

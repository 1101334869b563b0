"""A stated GPS accuracy, a garbled time stamp, and a track along which nothing was detected."""

import math
import tracemalloc

import numpy as np
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import rayleigh

from fim_planner import InputError, load_scenario
from fim_planner.formats.logs.csv_log import log_of_sheet_and_track
from fim_planner.formats.logs.garbled_times import garbled
from fim_planner.formats.logs.log import Track
from fim_planner.formats.logs.reader import LogOptions, read_log
from fim_planner.formats.logs.sheet import SheetOptions, read_sheet
from fim_planner.formats.tracks.samples import attitudes, positions

HOUR, DAY, YEAR = 3600, 86400, 365 * 86400
START = 1_780_000_000
PER_METRE = 1.0 / rayleigh.ppf(0.68)
SCENARIO = {
    "origin": [47.0, 8.0],
    "aircraft": {"speed": 10.0, "max_turn_rate": 0.3, "altitude": 60.0},
    "horizon": 100.0,
    "prior": {"mean": [0, 0], "covariance": [[1e4, 0], [0, 1e4]]},
}


def scenario_in(folder, sensor="range"):
    path = folder / "scenario.yaml"
    keys = {"type": sensor, "rate": 1, "noise": 1}
    if sensor == "doppler":
        keys["carrier_frequency"] = 4e8
    path.write_text(yaml.safe_dump(SCENARIO | {"sensors": [keys]}))
    return load_scenario(path)


@pytest.fixture
def read(tmp_path):
    def saved(name, rows):
        lines = (row if isinstance(row, str) else ",".join(map(str, row)) for row in rows)
        (tmp_path / name).write_text("\n".join(lines) + "\n")
        return tmp_path / name

    def read(rows, track=None, sensor="range", where=(), **columns):
        options = LogOptions(SheetOptions(columns, where), track and saved("track.csv", track))
        scenario = scenario_in(tmp_path, sensor)
        return read_log(scenario, saved("log.csv", rows), options, lambda share: None)

    return read


def skipped(log):
    return {line: why for line, verdict, why in log.ledger.entries() if verdict == "skipped"}


def with_accuracies(header, accuracies):
    return [f"time,x,y,range,{header}", *((t, 10 * t, 0, 50, a) for t, a in enumerate(accuracies))]


@pytest.mark.parametrize(
    ("header", "cell", "columns", "metres"),
    [
        ("Accuracy", 6, {}, 6),
        ("AccuracyMeters", 6, {}, 6),
        ("Horizontal Accuracy (ft)", 10, {}, 3.048),
        ("horizontalAccuracy", 65, {}, 65),
        ("hAcc", 6, {}, 6),
        ("eph", 0.8, {}, 0.8),
        ("h_acc", 1500, {"accuracy": ":mm"}, 1.5),
        ("quality", 600, {"accuracy": "quality:cm"}, 6),
        ("hdop", 1.2, {}, 0),
    ],
)
def test_an_accuracy_is_the_radius_that_holds_68_percent(read, header, cell, columns, metres):
    log = read(with_accuracies(header, [cell, 0, "", -1, cell]), **columns)
    wanted = PER_METRE * metres * np.array([1, 0, 0, 0, 1])
    assert log.readings["position_sigma"] == pytest.approx(wanted)


@pytest.mark.parametrize("header", ["eph", "h_acc"])
def test_the_integers_of_a_mavlink_message_are_not_taken_for_metres(read, caplog, header):
    log = read(with_accuracies(header, [70, 121, 65535]))
    assert log.readings["position_sigma"].tolist() == [0, 0, 0]
    assert f"{header!r} is ignored" in caplog.text


def test_an_interpolated_position_has_the_accuracy_of_its_neighbours(read):
    log = read(["time,x,y,range,accuracy", "0,0,0,,4", "1,,,50,", "2,20,0,,8"])
    assert log.readings["position_sigma"] == pytest.approx([6 * PER_METRE])


@pytest.mark.parametrize("apart", [False, True])
def test_a_gross_accuracy_costs_its_row_and_leaves_the_track_whole(read, caplog, apart):
    poses = [(t, 3000, 900, 1800) if t in (4, 5) else (t, 10 * t, 0, 5) for t in range(12)]
    if apart:
        rows = ["time,doppler", *((t, 1) for t in range(12))]
        log = read(rows, ["time,x,y,accuracy", *poses], "doppler")
    else:
        log = read(["time,x,y,accuracy,doppler", *((*p, 1) for p in poses)], sensor="doppler")
        assert skipped(log) == dict.fromkeys([6, 7], "accuracy: is worse than 100 m")
    assert len(log.readings) == (12 if apart else 10)
    for some in (log.readings, log.viewpoints):
        assert some["x"] == pytest.approx(10 * some["time"])
        assert some["speed_east"] == pytest.approx(10)
    assert log.readings["position_sigma"] == pytest.approx(5 * PER_METRE)
    assert ":6: accuracy: is worse than 100 m" in caplog.text


def test_a_log_is_refused_for_its_accuracy_only_if_no_row_is_left(read):
    assert read(with_accuracies("accuracy", [900, 900, 100, 900])).readings["time"].tolist() == [2]
    hopeless = with_accuracies("accuracy", [900, 101, 900])
    with pytest.raises(InputError, match=r"log.csv:2: accuracy: .* every row, and 101 m at best"):
        read(hopeless)
    with pytest.raises(InputError, match=r"track.csv:2: accuracy: .* every row"):
        read(["time,range", "1,50"], hopeless)


@pytest.mark.parametrize("error", [HOUR, -3 * HOUR, 2 * DAY, 30 * YEAR, -START])
@pytest.mark.parametrize("row", [0, 1, 9, 18, 19])
def test_a_garbled_stamp_costs_its_own_row(read, row, error):
    stamps = [START + t + error * (t == row) for t in range(20)]
    others = np.delete(np.arange(20), row)
    log = read(["time,x,y,range", *((stamp, 10 * t, 0, 50) for t, stamp in enumerate(stamps))])
    assert list(skipped(log)) == [row + 2] and "garbled" in skipped(log)[row + 2]
    assert log.readings["time"].tolist() == (others - others[0]).tolist()
    track = ["time,x,y", *((stamp, 10 * t, 0) for t, stamp in enumerate(stamps))]
    assert read(["time,range"], track).viewpoints["x"] == pytest.approx(10 * others)


def test_a_garbled_stamp_leaves_the_rows_of_a_coarse_track_evenly_spaced(read):
    track = ["time,x,y", *((0 if k == 25 else START + k // 10, k, 0) for k in range(60))]
    viewpoints = read(["time,range"], track).viewpoints
    assert len(viewpoints) == 59
    assert viewpoints["x"] == pytest.approx(10 * viewpoints["time"], abs=1e-3)


def session(start, count=30, step=5):
    return [start + step * k for k in range(count)]


def test_garbled_stamps_are_found_in_a_log_of_several_days_and_in_a_short_one():
    times = np.array([*session(0), *session(DAY), *session(2 * DAY)], float)
    times[[0, 10, 50]] += [5 * HOUR, DAY, -YEAR]
    assert np.flatnonzero(garbled(times, None)).tolist() == [0, 10, 50]
    assert garbled(np.array([0.0, 40 * YEAR, 600]), None).tolist() == [False, True, False]


SOUND = {
    "three bearings": ([0, 30, 2 * DAY], None),
    "three out of order": ([0, 5 * HOUR, 60], None),
    "one more the next morning": ([*session(0, 12, 300), 20 * HOUR], None),
    "one that was forgotten": ([*session(3 * HOUR, 12, 300), 0], None),
    "several days": ([*session(0), *session(DAY), 5 * DAY], None),
    "a session and then one a day": ([*session(0, 300), *session(DAY, 10, DAY)], None),
    "two days in turn": (np.transpose([session(0), session(DAY)]).ravel(), None),
    "newest first": ([*session(0), DAY, *session(2 * DAY)][::-1], None),
    "by target": ([*session(DAY), 0, *session(DAY + 1), *session(9)], [0] * 30 + [1] * 61),
    "a target with one row": ([*session(0), DAY, *session(150)], [0] * 30 + [1] + [2] * 30),
}


@pytest.mark.parametrize("kind", SOUND)
def test_a_sparse_or_unsorted_log_loses_no_row(kind):
    times, labels = SOUND[kind]
    assert not garbled(np.array(times, float), labels and np.array(labels, float)).any()


@given(st.lists(st.integers(2, 40), min_size=1, max_size=5), st.integers(0, 1000))
def test_no_row_is_lost_from_shuffled_sessions(counts, seed):
    times = [time for day, count in enumerate(counts) for time in session(day * DAY, count)]
    assert not garbled(np.random.default_rng(seed).permutation(times).astype(float), None).any()


TRACK = ["time,x,y,z,heading", *((START + t, 10 * t, 0, 60, 0.1) for t in range(20))]


def test_a_header_alone_means_that_nothing_was_detected_along_the_track(read):
    log = read(["time,range"], TRACK)
    assert (log.listened, log.has_heading, log.labels, len(log.readings)) == (True, True, ["0"], 0)
    assert [len(rows) for rows in log.by_target()] == [0]
    wanted = [(t, 10 * t, 0, 60, 0.1, 10, 0, 0, 0, 0) for t in range(20)]
    assert np.array(log.viewpoints.tolist()) == pytest.approx(np.array(wanted))
    assert log.ledger.as_data()["used"] == 0


@pytest.mark.parametrize(
    ("rows", "track", "where", "message"),
    [
        (["time,x,y,range"], None, (), "no row below this header"),
        (["time,distance"], TRACK, (), "no column for the readings"),
        ([f"{START},50"], TRACK, (), "no column for the time"),
        (["time,range", f"{START},far"], TRACK, (), "range: expected a finite number"),
        (["time,range,tag", f"{START},50,a"], TRACK, ["tag=b"], "no row is left"),
    ],
)
def test_a_log_that_is_misread_never_clears_any_ground(read, rows, track, where, message):
    with pytest.raises(InputError, match=message):
        read(rows, track, where=where)


def test_calibrate_refuses_a_log_in_which_nothing_was_detected(read, cli, tmp_path):
    read(["time,range"], TRACK)
    scenario, log, track = (tmp_path / one for one in ("scenario.yaml", "log.csv", "track.csv"))
    code, out, err = cli("calibrate", scenario, log, "--track", track, "--at", "x=0,y=0")
    assert (code, out) == (2, "") and "has no reading" in err


def test_the_viewpoints_have_the_clock_and_the_height_of_the_readings(read):
    log = read(["time,range", f"{START + 7},50"], bare(TRACK))
    assert (log.listened, log.has_heading) == (True, False)
    assert log.viewpoints["time"].tolist() == list(range(-7, 13))
    for name in ("time", "x", "z", "heading"):
        assert log.viewpoints[name][7] == log.readings[name][0]
    assert not read(["time,range"], bare(TRACK)).has_heading
    assert not read(["time,x,y,range", "0,0,0,50"]).listened


def bare(track):
    return ["time,x,y", *(row[:3] for row in track[1:])]


def test_an_autopilots_positions_and_attitudes_are_joined_into_whole_viewpoints(tmp_path):
    scenario, times = scenario_in(tmp_path), np.arange(10.0)
    (tmp_path / "log.csv").write_text("time,range\n")
    sheet = read_sheet(tmp_path / "log.csv", scenario, SheetOptions(), lambda share: None)
    samples = [positions(times, 0, 10 * times, 60), attitudes(times + 0.5, 0, 0, 0.1 * times)]
    track = Track(np.sort(np.concatenate(samples), order="time"), None, np.zeros(20))
    viewpoints = log_of_sheet_and_track(scenario, sheet, track, 0.0).viewpoints
    assert viewpoints["time"].tolist() == times[1:].tolist()
    assert viewpoints["heading"] == pytest.approx(math.pi / 2 - 0.1 * (times[1:] - 0.5))
    assert viewpoints["speed_east"] == pytest.approx(10)


def test_a_bag_tells_where_its_sensors_listened(tmp_path):
    rosbag2 = pytest.importorskip("rosbags.rosbag2", reason="the bag extra is not installed")
    from rosbags.typesys import Stores, get_typestore

    store = get_typestore(Stores.ROS2_HUMBLE)

    def new(kind, *fields):
        return store.types[kind.replace("/", "/msg/")](*fields)

    def stamped(kind, time, body):
        stamp = new("builtin_interfaces/Time", START + time, 0)
        return new(f"geometry_msgs/{kind}Stamped", new("std_msgs/Header", stamp, "map"), body)

    level = new("geometry_msgs/Quaternion", 0.0, 0.0, 0.0, 1.0)
    points = [new("geometry_msgs/Point", 10.0 * t, 0.0, 60.0) for t in range(10)]
    poses = [new("geometry_msgs/Pose", point, level) for point in points]
    topics = {
        "/pose": [stamped("Pose", t, pose) for t, pose in enumerate(poses)],
        "/measurements/sensor_0": [stamped("Vector3", 4, new("geometry_msgs/Vector3", 50, 0, 0))],
    }
    with rosbag2.Writer(tmp_path / "bag", version=9) as writer:
        for topic, messages in topics.items():
            link = writer.add_connection(topic, kind := messages[0].__msgtype__, typestore=store)
            for count, message in enumerate(messages):
                writer.write(link, 10**18 + count, store.serialize_cdr(message, kind))
    log = read_log(scenario_in(tmp_path), tmp_path / "bag", LogOptions(), lambda share: None)
    assert log.listened and (log.readings["time"][0], log.readings["x"][0]) == (0, 40)
    wanted = [(t - 4, 10 * t, 0, 60, 0, 10, 0, 0, 0, 0) for t in range(10)]
    assert np.array(log.viewpoints.tolist()) == pytest.approx(np.array(wanted))


def test_reading_a_log_takes_under_850_bytes_a_row(read, tmp_path):
    count = 10_000
    read(["time,x,y,height,heading,range", *((t, t, 0, 60, 0, 50) for t in range(count))])
    scenario = scenario_in(tmp_path)
    tracemalloc.start()
    try:
        read_log(scenario, tmp_path / "log.csv", LogOptions(), lambda share: None)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 850 * count

"""Readings from a CSV log, with the track from a MAVLink telemetry log."""

import math
from datetime import datetime, timezone

import numpy as np
import pytest
from pyproj import Geod

pytest.importorskip("pymavlink", reason="the mavlink extra is not installed")

from pymavlink.dialects.v10 import ardupilotmega as version_1
from pymavlink.dialects.v20 import ardupilotmega as version_2

from fim_planner import InputError, locate
from fim_planner.formats.logs.tlog import read_tlog
from rigs import faulty_receiver as rig

START = datetime(2026, 6, 1, 9, 30, tzinfo=timezone.utc).timestamp()
ORIGIN = (47.0, 8.0)


def telemetry(rows, dialect=version_2, system=1):
    """The packets arrive up to 0.3 s late, and the height counts from a home 40 m up."""
    encoder, random, packets = dialect.MAVLink(None, system, 1), np.random.default_rng(0), []
    speeds = np.gradient([row[1:3] for row in rows], axis=0, edge_order=2)
    for (time, x, y, height, heading, *_), (east, north) in zip(rows, speeds, strict=True):
        way = math.degrees(math.atan2(x, y)), math.hypot(x, y)
        longitude, latitude, _ = Geod(ellps="WGS84").fwd(*ORIGIN[::-1], *way)
        boot, place = round(1e3 * time) + 70_000, (round(1e7 * latitude), round(1e7 * longitude))
        motion = round(1e3 * (height - 40)), round(100 * north), round(100 * east), 0, 0
        for message in (
            encoder.heartbeat_encode(1, 3, 0, 0, 0),
            encoder.attitude_encode(boot, -0.2, 0.1, math.pi / 2 - heading, 0, 0, 0),
            encoder.global_position_int_encode(boot, *place, 0, *motion),
        ):
            arrival = START + time + max(random.uniform(-0.1, 0.3), 0.0)
            packets.append(round(1e6 * arrival).to_bytes(8, "big") + message.pack(encoder))
    return b"".join(packets)


@pytest.fixture
def flight(tmp_path):
    def make(sensor, stamp=lambda time: f"{START + time:.3f}"):
        recording = rig.record(sensor)
        recording.scenario["origin"] = list(ORIGIN)
        scenario, whole = recording.save(tmp_path)
        rows = "".join(f"{stamp(row[0])},{row[5]}\n" for row in recording.rows[1:-1])
        (tmp_path / "readings.csv").write_text(f"time,{sensor['type']}\n{rows}")
        recording_rows, recording.rows = recording.rows, recording.rows[1:-1]
        whole.write_text(recording.text())
        return (
            scenario,
            tmp_path / "readings.csv",
            recording_rows,
            locate(scenario, whole).targets[0],
        )

    return make


@pytest.mark.parametrize(
    ("sensor", "dialect"), [(rig.BEARING, version_1), (rig.DOPPLER, version_2)]
)
def test_a_damaged_tlog_gives_the_fix_of_a_whole_csv_log(flight, tmp_path, sensor, dialect):
    scenario, readings, rows, wanted = flight(sensor)
    data = telemetry(rows, dialect)
    (tmp_path / "a.tlog").write_bytes(
        b"\xfd junk" + data[:5000] + bytes(7) + data[5003:] + data[:19]
    )
    (fix,) = locate(scenario, readings, track=tmp_path / "a.tlog").targets
    assert fix.mean == pytest.approx(wanted.mean, abs=0.1)
    assert (fix.used, fix.semi_major) == (wanted.used, pytest.approx(wanted.semi_major, rel=0.02))


def test_the_attitude_is_turned_into_ours(tmp_path):
    (tmp_path / "a.tlog").write_bytes(telemetry(rig.record(rig.RANGE).rows))
    track, _ = read_tlog(tmp_path / "a.tlog", None, None, print)
    assert (track["bank"][0], track["pitch"][0], track["z"][0]) == pytest.approx((0.2, 0.1, 70))


def test_clocks_that_do_not_meet_and_two_aircraft_are_named(flight, tmp_path):
    def in_local_time(time):
        return f"{datetime.fromtimestamp(START + 7200 + time, timezone.utc):%H:%M:%S}"

    scenario, readings, rows, wanted = flight(rig.RANGE, in_local_time)
    (tmp_path / "a.tlog").write_bytes(telemetry(rows[:9], system=4) + telemetry(rows, system=2))
    options = {"track": tmp_path / "a.tlog"}
    with pytest.raises(InputError, match="systems 2, 4; choose with --system-id"):
        locate(scenario, readings, **options)
    with pytest.raises(
        InputError, match=r"11:30:01 .* track from 2026-06-01 09:30:00 .*--time-offset"
    ):
        locate(scenario, readings, **options, system_id=2)
    (fix,) = locate(scenario, readings, **options, system_id=2, time_offset=-7200).targets
    assert fix.mean == pytest.approx(wanted.mean, abs=0.1)
    with pytest.raises(InputError, match=r"is not a \.tlog"):
        locate(scenario, readings, track=readings)

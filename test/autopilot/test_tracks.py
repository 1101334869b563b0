"""Readings from a CSV log, with the track from a file of its own."""

import math
import struct
from datetime import datetime, timezone

import numpy as np
import pytest
from pyproj import Geod
from scipy.interpolate import CubicSpline
from scipy.spatial.transform import Rotation

pytest.importorskip("pymavlink", reason="the mavlink extra is not installed")

from pymavlink.dialects.v10 import ardupilotmega as version_1
from pymavlink.dialects.v20 import ardupilotmega as version_2

from fim_planner import InputError, load_scenario, locate
from fim_planner.formats.logs.reader import LogOptions, read_log
from fim_planner.formats.tracks.reader import read_track_file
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
@pytest.mark.usefixtures("errors_as_stated")  # so that sampling error hides no fault of the reader
def test_a_damaged_tlog_gives_the_fix_of_a_whole_csv_log(flight, tmp_path, sensor, dialect):
    scenario, readings, rows, wanted = flight(sensor)
    data = telemetry(rows, dialect)
    (tmp_path / "a.tlog").write_bytes(
        b"\xfd junk" + data[:5000] + bytes(7) + data[5003:] + data[:19]
    )
    (fix,) = locate(scenario, readings, track=tmp_path / "a.tlog").targets
    assert fix.mean == pytest.approx(wanted.mean, abs=0.1)
    # An axis repeats to about 3 % from one draw of the particles to the next.
    assert (fix.used, fix.semi_major) == (wanted.used, pytest.approx(wanted.semi_major, rel=0.08))
    options = LogOptions(track=tmp_path / "a.tlog")
    read = read_log(load_scenario(scenario), readings, options, lambda _: None).readings
    places = np.column_stack([read["x"], read["y"]])
    assert places == pytest.approx(np.array([row[1:3] for row in rows[1:-1]]), abs=0.1)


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


def degrees(x, y):
    way = math.degrees(math.atan2(x, y)), math.hypot(x, y)
    return Geod(ellps="WGS84").fwd(*ORIGIN[::-1], *way)[1::-1]


def yaw(heading):
    return math.remainder(90 - math.degrees(heading), 360)


def with_gimbal(rows):
    gimbal = version_2.MAVLink(None, 1, 154)
    packets = (
        round(1e6 * (START + row[0] + 0.5)).to_bytes(8, "big")
        + gimbal.attitude_encode(round(1e3 * row[0]) + 70_500, 0, -1.5, 3.0, 0, 0, 0).pack(gimbal)
        for row in rows
    )
    return b"".join(packets) + telemetry(rows)


def dataflash(rows):
    kinds = {
        128: ("FMT", "BBnNZ", "Type,Length,Name,Format,Columns", "<BB4s16s64s"),
        1: ("GPS", "QBIH", "TimeUS,Status,GMS,GWk", "<QBIH"),
        2: ("POS", "QLLf", "TimeUS,Lat,Lng,RelHomeAlt", "<Qiif"),
        3: ("ATT", "Qfff", "TimeUS,Roll,Pitch,Yaw", "<Qfff"),
    }

    def packet(kind, *values):
        return b"\xa3\x95" + bytes([kind]) + struct.pack(kinds[kind][3], *values)

    data = [
        packet(128, k, struct.calcsize(v[3]) + 3, *map(str.encode, v[:3])) for k, v in kinds.items()
    ]
    data.append(packet(1, 10**6, 1, 0, 0))
    for time, x, y, height, heading, *_ in rows:
        boot, (week, seconds) = (
            round(1e6 * (time + 70)),
            divmod(START + time + 18 - 315964800, 604800),
        )
        data.append(packet(1, boot, 3, round(1e3 * seconds), int(week)))
        data.append(packet(2, boot, *(round(1e7 * one) for one in degrees(x, y)), height - 40))
        data.append(packet(3, boot, -11.459, 5.73, yaw(heading) % 360))
    return b"".join(data) + data[-1][:9]


def ulog(rows, is_gnss=False):
    def message(kind, body):
        return struct.pack("<HB", len(body), ord(kind)) + body

    fix = "uint64_t time_utc_usec;"
    receiver = (
        {"vehicle_gnss": "sensor_gnss receiver;"} if is_gnss else {"vehicle_gps_position": fix}
    )
    topics = {
        "vehicle_global_position": "double lat;double lon;float alt;",
        **receiver,
        "vehicle_attitude": "float[4] q;",
        "home_position": "float alt;",
    }
    data = [b"ULog\x01\x12\x35\x01" + bytes(8)]
    data += [
        message("F", f"{name}:uint64_t timestamp;{fields}".encode())
        for name, fields in (topics | {"sensor_gnss": fix}).items()
    ]
    data += [
        message("A", struct.pack("<BH", 0, k) + name.encode()) for k, name in enumerate(topics)
    ]
    data.append(message("D", struct.pack("<HQf", 3, 10**6, 440.0)))
    for time, x, y, height, heading, *_ in rows:
        boot = round(1e6 * (time + 70))
        *vector, w = Rotation.from_euler("ZYX", [math.radians(yaw(heading)), 0.1, -0.2]).as_quat()
        data.append(message("D", struct.pack("<HQddf", 0, boot, *degrees(x, y), 400 + height)))
        times = [boot] * (2 if is_gnss else 1) + [round(1e6 * (START + time))]
        data.append(message("D", struct.pack(f"<H{len(times)}Q", 1, *times)))
        data.append(message("D", struct.pack("<HQ4f", 2, boot, w, *vector)))
    return b"".join(data) + data[-1][:9]


def gnss_ulog(rows):
    """Later versions of PX4 nest the receiver's report in another topic."""
    return ulog(rows, is_gnss=True)


def when(time, form):
    return f"{datetime.fromtimestamp(START + time, timezone.utc):{form}}"


def gpx(rows):
    points = (
        '<trkpt lat="{}" lon="{}"><ele>510</ele><time>{}</time></trkpt>'.format(
            *degrees(x, y), when(time, "%FT%TZ")
        )
        for time, x, y, *_ in rows
    )
    return f'<gpx xmlns="http://www.topografix.com/GPX/1/1"><trk><trkseg>{"".join(points)}</trkseg></trk></gpx>'.encode()


def airdata(rows):
    """It has ten rows in each second, and gives the time only to the second."""
    lines = [
        "time(millisecond),datetime(utc),latitude,longitude,height_above_takeoff(feet),"
        " compass_heading(degrees), pitch(degrees), roll(degrees),gimbal_heading(degrees)"
    ]
    track = np.array([row[:5] for row in rows])
    track[:, 4] = np.unwrap(track[:, 4])
    times = np.arange(3, 10 * len(rows) - 9) / 10
    for time, x, y, height, heading in CubicSpline(track[:, 0], track)(times):
        cells = (
            round(1e3 * time),
            when(time + 1e-3, "%F %T"),
            *degrees(x, y),
            (height - 40) / 0.3048,
        )
        lines.append(",".join(map(str, (*cells, yaw(heading) % 360, 5.73, -11.459, 9))))
    return "\n".join(lines).encode()


def phantomhelp(rows):
    lines = [
        "sep=,",
        "CUSTOM.date [local],CUSTOM.updateTime [local],OSD.flyTime,OSD.latitude,OSD.longitude,"
        "OSD.height [ft],OSD.pitch,OSD.roll,OSD.yaw,OSD.yaw [360],GIMBAL.yaw",
    ]
    for time, x, y, height, heading, *_ in rows:
        cells = (
            when(time, "%m/%d/%Y,%I:%M:%S.00 %p"),
            "0m 1s",
            *degrees(x, y),
            (height - 40) / 0.3048,
        )
        lines.append(
            ",".join(map(str, (*cells, 5.73, -11.459, yaw(heading), yaw(heading) % 360, 9)))
        )
    return "\n".join(lines).encode()


@pytest.mark.parametrize(
    "save", [with_gimbal, dataflash, ulog, gnss_ulog, gpx, airdata, phantomhelp]
)
def test_each_kind_of_track_is_told_by_its_content_and_gives_the_same_fix(flight, tmp_path, save):
    scenario, readings, rows, wanted = flight(rig.RANGE if save is gpx else rig.BEARING)
    (path := tmp_path / "track").write_bytes(save(rows))
    (fix,) = locate(scenario, readings, track=path).targets
    assert (fix.used, fix.mean) == (wanted.used, pytest.approx(wanted.mean, abs=0.1))
    if save is not gpx:
        first = read_track_file(path, load_scenario(scenario), None, lambda share: None)[0][0]
        assert (first["bank"], first["pitch"], first["z"]) == pytest.approx(
            (0.2, 0.1, 70), abs=1e-3
        )


@pytest.mark.parametrize("save", [dataflash, ulog, gpx])
def test_a_damaged_track_is_read_or_refused_and_is_never_a_log(flight, tmp_path, save, capsys):
    scenario, readings, rows, _ = flight(rig.RANGE)
    data, path = save(rows), tmp_path / "track"
    for damaged in (data[:30], data[:3000] + b"\xff" * 50 + data[3000:]):
        path.write_bytes(damaged)
        try:
            assert locate(scenario, readings, track=path).targets[0].used > 10
        except InputError as error:
            assert "track" in str(error)
    assert capsys.readouterr().out == ""
    with pytest.raises(InputError, match="holds no readings"):
        locate(scenario, path)

"""Logs as other programs save them, and what becomes of each row."""

import json
import math
from datetime import datetime, timezone

import numpy as np
import pytest
import yaml
from pyproj import Geod

from fim_planner import InputError, locate
from rigs import faulty_receiver as rig

from helpers import write
from programs import kraken_line

START = 1.78e9
ORIGIN = [47.0, 8.0]


def degrees(x, y):
    return Geod(ellps="WGS84").fwd(8.0, 47.0, math.degrees(math.atan2(x, y)), math.hypot(x, y))[
        1::-1
    ]


def compass(heading):
    return (90 - math.degrees(heading)) % 360


@pytest.fixture
def flown(tmp_path):
    """Return the rows of a clean log, its fixes, and what locates another text."""

    def fly(sensor, targets=1, source=None, seconds=60):
        recording = rig.record(sensor, targets=targets, seconds=seconds)
        recording.scenario["origin"] = ORIGIN
        scenario, log = recording.save(tmp_path)
        wanted = locate(scenario, log).targets
        if source:
            recording.scenario["sensors"][0]["source"] = source
            recording.save(tmp_path)

        def again(lines, **options):
            return locate(scenario, write(tmp_path, "".join(lines), "saved"), **options)

        return recording.rows, wanted, again

    return fly


def assert_near(fixes, wanted, share=0.05):
    for fix, other in zip(fixes, wanted, strict=True):
        assert math.dist(fix.mean, other.mean) < share * other.semi_major
        assert fix.used == other.used


def reasons(located):
    return {one["reason"]: one["lines"] for one in located.ledger.as_data()["reasons"]}


@pytest.mark.parametrize("length", [436, 0], ids=["doa", "suite"])
def test_a_krakens_log_has_a_target_for_each_channel_and_no_stale_bearings(flown, caplog, length):
    rows, wanted, again = flown(rig.BEARING, targets=2)
    lines = []
    for time, x, y, _, heading, bearing, label in rows:
        reading = -math.degrees(bearing) % 360, 18, 434_000_000 + int(label[-1]) * 25_000, length
        pose = *degrees(x, y), compass(heading)
        lines.append(kraken_line(START + time, *reading, pose))
        lines.append(kraken_line(START + time + 0.5 * (not length), *reading, pose))
    located = again([*lines, lines[0][:900]])
    assert [fix.name for fix in located.targets] == ["434000000", "434025000"]
    assert_near(located.targets, wanted)
    assert reasons(located)["holds the last bearing again"][:2] == [2, 4]
    assert "saved:241: has" in caplog.text
    assert "course over the ground" in caplog.text


def pulse_row(row, layout):
    time, x, y, height, heading, snr, label = row
    tag, yaw = 2 + 2 * int(label[-1]) + int(time) % 2, compass(heading)
    cells = [7, tag, 150100000, f"{START + time:.6f}", 0, snr, 1, 0, 1, snr, 2e-10, 1, 1]
    cells += [*degrees(x, y), height]
    half = math.radians(yaw) / 2
    if layout == "first":
        del cells[10]
    cells += {
        "first": [0, 0, math.sin(half), math.cos(half), 0],
        "20": [0, 0, yaw - 30, 30],
        "21": [0, 0, yaw, 0, 0],
    }[layout]
    return ", ".join(map(str, cells)) + "\n"


@pytest.mark.parametrize("layout", ["first", "20", "21"])
def test_tagtrackers_layouts_are_told_apart_and_its_tags_mapped(flown, layout):
    source = {"program": "uavrt", "targets": [4]}
    antenna = {"antenna": {"azimuth": 0, "depression": 0, "gains": [0, -1]}}
    rows, wanted, again = flown(rig.STRENGTH | antenna, targets=2, source=source)
    header = ["# 7, tag_id, frequency_hz\n"] * (layout == "20")
    located = again([*header, "10,47,8,512\n", *(pulse_row(row, layout) for row in rows)])
    assert_near(located.targets, wanted[1:])
    assert located.ledger.as_data()["skipped"] == 61
    resaved = (pulse_row(row, layout).replace(", ", ";").replace(".", ",") for row in rows)
    assert_near(again(resaved).targets, wanted[1:])


def test_wigles_log_is_chosen_from_by_any_column(flown):
    rows, wanted, again = flown(rig.STRENGTH, targets=2)
    lines = [
        "WigleWifi-1.6,appRelease=2\n",
        "MAC,SSID,FirstSeen,RSSI,CurrentLatitude,CurrentLongitude\n",
    ]
    for time, x, y, _, _, strength, label in rows:
        when = f"{datetime.fromtimestamp(START + time, timezone.utc):%Y-%m-%d %H:%M:%S}"
        lines.append(
            "02:00:0{},{},{},{},{},{}\n".format(label[-1], label, when, strength, *degrees(x, y))
        )
    assert_near(again(lines).targets, wanted)
    for where in ("ssid=TAG1,other", ["SSID != tag0", "rssi > -200"]):
        (fix,) = again(lines, where=where).targets
        assert (fix.name, fix.used) == ("02:00:01", wanted[1].used)
    for where, message in (
        ("sid=a", "did you mean 'ssid'"),
        ("rssi>a", "needs a number"),
        ("ssid=x", "no row is left"),
    ):
        with pytest.raises(InputError, match=message):
            again(lines, where=where)


@pytest.mark.parametrize("mapped", ["rtl_433", "by the source", "by --column"])
def test_lines_of_json_are_a_log(flown, mapped):
    fields = {"value": "rx.level", "label": ["model", "id"]}
    source = {"program": "lines", "fields": fields} if mapped == "by the source" else None
    rows, wanted, again = flown(rig.STRENGTH, targets=2, source=source)
    lines = ['{"time": 0, "frames": {}}\n', '{"time": 1, "mod\n']
    for time, x, y, _, _, strength, label in rows:
        level = {"rssi": strength} if mapped == "rtl_433" else {"rx": {"level": strength}}
        lines.append(
            json.dumps({"time": time, "model": "A", "id": label, "x": x, "y": y} | level) + "\n"
        )
    columns = (
        {"signal_strength": "rx.level", "target": "model+id"} if mapped == "by --column" else {}
    )
    located = again(lines, columns=columns)
    assert [fix.name for fix in located.targets] == ["A tag0", "A tag1"]
    assert_near(located.targets, wanted)
    assert reasons(located)["is not a whole JSON object"] == [2]


def test_a_log_with_no_time_and_angles_that_run_clockwise(flown, caplog):
    rows, wanted, again = flown(rig.BEARING)
    lines = [
        "x,y,heading,df\n",
        *(f"{r[1]},{r[2]},{r[4]},{-math.degrees(r[5]) % 360}\n" for r in rows),
    ]
    assert_near(again(lines, columns={"bearing": "df:clockwise"}).targets, wanted)
    assert "has no time, so its rows are taken to be in order" in caplog.text
    _, _, again = flown(rig.DOPPLER)
    with pytest.raises(InputError, match="no column for the time"):
        again(["x,y,doppler\n", "1,2,3\n"])


def test_a_cameras_pixels_are_a_log(flown):
    view = {"field_of_view": {"azimuth": math.pi / 2, "depression": 0.3, "half_angle": 1.2}}
    lens = {"fx": 800, "fy": 800, "cx": 600, "cy": 400}
    source = {"program": "lines", "fields": {"value": ["u", "v"]}, "camera": lens}
    rows, wanted, again = flown(rig.CAMERA | view, source=source)
    lines = ["time,x,y,heading,u,v\n"]
    for time, x, y, _, heading, east, north, up, _ in rows:
        nose, left = (
            math.cos(heading) * east + math.sin(heading) * north,
            math.cos(heading) * north - math.sin(heading) * east,
        )
        ahead, below = (
            left * math.cos(0.3) - up * math.sin(0.3),
            -up * math.cos(0.3) - left * math.sin(0.3),
        )
        lines.append(
            f"{time},{x},{y},{heading},{600 + 800 * nose / ahead},{400 + 800 * below / ahead}\n"
        )
    assert_near(again(lines).targets, wanted)


def test_a_readings_own_sigma_weighs_it(flown):
    rows, (wanted,), again = flown(rig.RANGE, seconds=130)
    random, lines = np.random.default_rng(0), ["time,x,y,range,range_sigma\n"]
    for time, x, y, _, _, value, _ in rows:
        lines.append(
            f"{time},{x},{y},{value + 40 * random.normal()},40\n"
            if time % 2
            else f"{time},{x},{y},{value},\n"
        )
    (fix,) = again(lines).targets
    assert fix.rejected <= 2
    assert fix.semi_minor / wanted.semi_minor == pytest.approx(math.sqrt(2), rel=0.15)


@pytest.mark.parametrize("header", ["tag_id", "Animal", "station no"])
def test_two_targets_are_never_silently_taken_for_one(flown, caplog, header):
    rows, wanted, again = flown(rig.RANGE, targets=2)
    located = again(
        [f"time,x,y,range,{header}\n", *(f"{r[0]},{r[1]},{r[2]},{r[5]},{r[6]}\n" for r in rows)]
    )
    if header == "station no":
        assert "'station no' has 2 values" in caplog.text
    else:
        assert_near(located.targets, wanted)


FAULTY = {
    "3.5,-inf,1,2,a": "x: expected a finite number",
    "3.5,1,2,#DIV/0!,a": "range: expected a finite number",
    "Total,1,2,3,a": "is a row of totals",
    "3.5,1,300,a": "range: expected",
    "3.5,1,2,300": "has 4 cells, and the header 5",
    "3.5,1,2,3,4,5": "has 6 cells, and the header 5",
    "noon,1,2,3,a": "time: expected seconds",
    "3.5,1e9,2,3,a": "x: must be within",
    "900,,,3,a": "this reading has no position",
}


@pytest.mark.parametrize("row", FAULTY)
def test_one_faulty_row_costs_that_row_and_a_warning(flown, caplog, row):
    rows, wanted, again = flown(rig.RANGE)
    lines = ["time,x,y,range,note\n", *(f"{r[0]},{r[1]},{r[2]},{r[5]},a\n" for r in rows)]
    assert_near(again([*lines[:5], row + "\n", *lines[5:]]).targets, wanted, share=1e-3)
    assert f"saved:6: {FAULTY[row]}" in caplog.text and caplog.text.count("saved") == 1


def test_every_row_is_used_rejected_or_skipped_with_its_line_and_reason(cli, tmp_path):
    recording = rig.record(rig.RANGE, seconds=40)
    recording.rows[7][5] += 300
    header, *rows = recording.text().splitlines()
    rows += [rows[0], "", "41,,,,,,", "42,1,2,110,0,oops,tag0"]
    scenario = write(tmp_path, yaml.safe_dump(recording.scenario))
    log = write(tmp_path, "\n".join([header, *rows]), "log.csv")
    _, out, _ = cli("locate", scenario, log, "--rows", tmp_path / "rows.csv")
    assert out.endswith("rows of the log: 39 used, 1 rejected, 3 skipped\n")
    entries = [line.split(",", 2) for line in (tmp_path / "rows.csv").read_text().splitlines()[1:]]
    others = {int(line): verdict for line, verdict, _ in entries if verdict != "used"}
    assert (len(entries), others) == (
        43,
        {9: "rejected", 42: "skipped", 44: "skipped", 45: "skipped"},
    )
    assert json.loads(cli("locate", scenario, log, "--json")[1])["rows"]["used"] == 39

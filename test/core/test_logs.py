"""Logs as people save them, and what `locate` writes."""

import codecs
import json
import math
import re
from datetime import datetime, timedelta
from xml.etree import ElementTree

import numpy as np
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st
from pyproj import Geod

from fim_planner import InputError, load_scenario, locate
from fim_planner.formats.logs import log as log_module
from fim_planner.formats.logs import text_file
from fim_planner.formats.logs.reader import LogOptions, read_log
from rigs import faulty_receiver as rig

from helpers import ROOT

BEARINGS = rig.record(rig.BEARING, targets=2, seconds=30)
CLEAN = BEARINGS.text().replace("tag1", "Rätt 1")
HEADER, *ROWS = CLEAN.splitlines()
ORIGIN = (61.5, -149.0)


def changed(header=HEADER, **changes):
    """Return the clean log with a function applied to the numbers of some columns."""
    names = HEADER.split(",")
    rows = (
        ",".join(
            str(changes[name](float(cell))) if name in changes else cell
            for name, cell in zip(names, row.split(","), strict=True)
        )
        for row in ROWS
    )
    return "\n".join([header, *rows, ""])


def dated(form, start=datetime(2026, 12, 31, 23, 59, 45)):
    return changed(time=lambda seconds: f"{start + timedelta(seconds=seconds):{form}}")


def in_degrees(row):
    time, x, y, *rest = row.split(",")
    way = math.degrees(math.atan2(float(x), float(y))), math.hypot(float(x), float(y))
    longitude, latitude, _ = Geod(ellps="WGS84").fwd(*ORIGIN[::-1], *way)
    return ",".join([time, f"{latitude:.9f}", f"{longitude:.9f}", *rest])


def by_compass(row):
    time, x, y, height, heading, bearing, target = row.split(",")
    compass = (90 - math.degrees(float(heading) + float(bearing))) % 360
    return ",".join([time, x, y, height, str(compass), target])


def text_of(header, rows):
    return "\n".join([header, *rows, ""])


SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
AS_PEOPLE_SAVE = {
    "semicolons and decimal commas": SEMICOLONS,
    "quoted decimal commas": re.sub(r"(-?\d+)\.(\d+)", r'"\1,\2"', CLEAN),
    "full-width digits": CLEAN.translate({ord(c): ord(c) + 0xFEE0 for c in "23456789.-"}),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces after commas": CLEAN.replace(",", ", "),
    "a title": f"Flight 3: time, x and y of the tags\nsep=,\n\n{CLEAN}",
    "a commented header": f"# receiver 2\n# {CLEAN}# end\n",
    "capitals": text_of(HEADER.upper(), ROWS),
    "lat and lon": text_of(HEADER.replace("x,y", "Lat,Lon"), map(in_degrees, ROWS)),
    "a byte-order mark": codecs.BOM_UTF8 + CLEAN.encode(),
    "utf-16": CLEAN.replace("\n", "\r\n").encode("utf-16"),
    "a code page": SEMICOLONS.encode("cp1252"),
    "old line ends": CLEAN.replace("\n", "\r"),
    "empty rows": text_of(HEADER, [f"{row}\n\n,,,,,," for row in ROWS]),
    "empty cells": text_of(
        HEADER, [*ROWS[:9], ROWS[9].replace("110.00000", ""), *ROWS[10:], "31,,,,,N/A,"]
    ),
    "iso dates": dated("%Y-%m-%dT%H:%M:%S.%f+02:00"),
    "day first": dated("%d/%m/%Y %H:%M:%S"),
    "month first": dated("%m/%d/%y %I:%M:%S %p"),
    "either first": dated("%d/%m/%Y %H:%M:%S", datetime(2026, 3, 4, 12)),
    "month names": dated("%d %b %Y %H:%M:%S"),
    "times of day across midnight": dated("%H:%M:%S"),
    "date and time apart": "date," + dated("%d.%m.%Y,%H:%M:%S"),
    "epoch seconds": changed(time=lambda seconds: seconds + 1.8e9),
    "rows out of order": text_of(HEADER, np.random.default_rng(0).permutation(ROWS)),
    "two copies joined": CLEAN + CLEAN,
    "extra columns": text_of(
        f"n,{HEADER},altitude,note,", [f'7,{row},900,"a, ""b""",' for row in ROWS]
    ),
    "units in the header": changed(
        "time_ms,x,y,Height (ft),heading [deg],bearing_deg,target",
        time=lambda s: 1e3 * s,
        height=lambda m: m / 0.3048,
        heading=math.degrees,
        bearing=math.degrees,
    ),
    "a row of units": changed(f"{HEADER}\ns,m,m,m,rad,deg,", bearing=math.degrees),
    "compass headings": changed(
        HEADER.replace("heading", "compass_heading"), heading=lambda h: 90 - math.degrees(h)
    ),
    "thousands marks": changed(time=lambda seconds: f'"{seconds + 1e6:,.1f}"'),
}


@pytest.fixture(scope="module")
def scenario(tmp_path_factory):
    path = tmp_path_factory.mktemp("logs") / "scenario.yaml"
    path.write_text(yaml.safe_dump(BEARINGS.scenario | {"origin": list(ORIGIN)}))
    return path


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "log.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.fixture(scope="module")
def wanted(scenario):
    scenario.with_name("clean.csv").write_text(CLEAN, encoding="utf-8")
    return locate(scenario, scenario.with_name("clean.csv")).targets


def assert_same(fixes, wanted, metres=2e-3):
    assert [(fix.name, fix.used) for fix in fixes] == [(fix.name, fix.used) for fix in wanted]
    for fix, other in zip(fixes, wanted, strict=True):
        assert fix.mean == pytest.approx(other.mean, abs=metres)
        assert fix.semi_major == pytest.approx(other.semi_major, abs=metres)


@pytest.mark.parametrize("way", AS_PEOPLE_SAVE)
def test_logs_as_people_save_them_give_the_result_of_a_clean_one(scenario, saved, wanted, way):
    fixes = locate(scenario, saved(AS_PEOPLE_SAVE[way])).targets
    assert_same(fixes, wanted)


@pytest.mark.usefixtures("errors_as_stated")  # as late stamps spoil the two in different ways
def test_bearings_from_north_give_the_result_of_those_from_the_nose(scenario, saved):
    from_north = text_of("time,x,y,height,compass_bearing,target", map(by_compass, ROWS))
    fixes, wanted = (locate(scenario, saved(text)).targets for text in (from_north, CLEAN))
    assert_same(fixes, wanted, metres=0.05 * min(fix.semi_major for fix in wanted))


def test_other_headers_and_degrees_are_mapped(cli, scenario, saved, wanted):
    log = saved(changed("when,x,y,height,heading,DF: angle,Tag ID", bearing=math.degrees))
    mapping = ["time=When", "bearing=DF: angle:deg", "target=tag id", "heading:rad"]
    code, out, _ = cli("locate", scenario, log, "--json", *(f"--column={m}" for m in mapping))
    assert code == 0
    assert json.loads(out)["targets"][1]["mean"] == pytest.approx(wanted[1].mean, abs=1e-6)


def test_another_code_page_can_be_stated(scenario, saved, caplog):
    log = saved(CLEAN.replace("Rätt 1", "Лось").encode("cp1251"))
    assert locate(scenario, log, encoding="cp1251").targets[1].name == "Лось"
    assert caplog.text == ""
    locate(scenario, log)
    assert "labels are read as cp1252" in caplog.text


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace(".", ","), r":2: has 13 cells, and the header 7; decimal commas need"),
        (
            changed(time=lambda s: f'"1,{s:03.0f}"'),
            r":2: time: 1,000 may be a decimal or thousands",
        ),
        (
            dated("%d/%m/%Y %H:%M:%S", datetime(2026, 3, 4, 23, 59, 45)),
            r":32: time: .*day or its month first",
        ),
        (changed(time=lambda s: 1.8e12 + 1e3 * s), r":2: time: is too large for seconds"),
        (changed(time=lambda s: 46000 + s / 86400), r":2: time: seems to be in days"),
        (changed(heading=math.degrees), r":2: heading: can only be in degrees"),
        (
            changed(heading=lambda h: (90 - math.degrees(h)) % 360),
            r":2: heading: runs clockwise from north",
        ),
        (
            changed(bearing=lambda b: f"{b} rad"),
            r":2: bearing: expected a finite number with no unit",
        ),
        (changed(x=lambda x: "inf"), r":2: x: expected a finite number"),
        (changed(x=lambda x: ""), r":2: this reading has no position"),
        (changed(HEADER.replace("x,y", "lat,lon")), r":2: latitude: must be within ±90"),
        (
            changed(HEADER.replace("heading", "course")),
            r":1: no column for the heading.*compass_bearing",
        ),
        (
            changed(HEADER.replace("bearing", "angle")),
            r":1: no column for the readings, bearing.*'angle'",
        ),
        (changed(HEADER.replace("height", "X")), r":1: 'x' and 'X' may both be x"),
        (changed(HEADER.replace("height", "height (yd)")), r":1: 'yd' is not a unit of height"),
        (
            changed(HEADER.replace("bearing", "compass_bearing"), bearing=lambda b: ""),
            r":1: no row below this header has a reading",
        ),
        (HEADER, r":1: no row below this header"),
        ("", r": the file is empty"),
    ],
    ids=lambda value: value[:40] if value.startswith(":") else "",
)
def test_what_is_ambiguous_exits_2_naming_the_line_and_the_cause(
    cli, scenario, saved, content, message
):
    code, out, err = cli("locate", scenario, saved(content))
    assert (code, out) == (2, "")
    assert re.search(r"log\.csv" + message, err), err


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            dated("%Y-%m-%d %H:%M:%S").replace("2027-01-01 00:00:05", "2027-02-30 00:00:05"),
            ":42: time: no such date",
        ),
        (CLEAN.replace("tag0", "", 1), ":2: target: is empty"),
    ],
    ids=["date", "label"],
)
def test_a_rare_fault_is_only_a_warning(scenario, saved, caplog, content, message):
    assert all(fix.consistent for fix in locate(scenario, saved(content)).targets)
    assert "log.csv" + message in caplog.text


@pytest.mark.slow
@given(
    st.integers(0, len(CLEAN)),
    st.integers(0, 40),
    st.binary(max_size=5) | st.sampled_from([b'"', b";", b":", b"\n"]),
)
def test_any_edit_is_read_or_refused_politely(scenario, saved, at, cut, inserted):
    data = CLEAN.encode()
    try:
        fixes = locate(scenario, saved(data[:at] + inserted + data[at + cut :])).targets
        json.dumps([fix.as_data() for fix in fixes], allow_nan=False)
    except InputError as error:
        assert "log.csv" in str(error)


def test_the_limits_on_size_are_named(scenario, saved, monkeypatch):
    monkeypatch.setattr(text_file, "MAX_ROWS", 20)
    with pytest.raises(InputError, match=":22: there are more rows than the limit of 20"):
        locate(scenario, saved(CLEAN))
    with saved("").open("wb") as file:
        file.truncate(log_module.MAX_BYTES + 1)
    with pytest.raises(InputError, match="larger than the limit of 1024 MiB"):
        locate(scenario, file.name)


def test_without_an_origin_the_first_position_is_one_and_it_says_so(tmp_path, saved, caplog):
    scenario, _ = BEARINGS.save(tmp_path)
    located = locate(scenario, saved(AS_PEOPLE_SAVE["lat and lon"]))
    assert located.tracks[0][0] == pytest.approx([0, 0], abs=1e-6)
    assert "the scenario has no origin" in caplog.text


def test_velocity_comes_from_the_positions_unless_they_are_far_apart(tmp_path, saved):
    recording = rig.record(rig.DOPPLER, seconds=130)
    scenario, log = recording.save(tmp_path)
    (dense,) = locate(scenario, log).targets
    assert rig.judge(recording, [dense])[1] < 9
    recording.rows = recording.rows[::10]
    with pytest.raises(InputError, match=":2: this reading has no velocity"):
        locate(scenario, saved(recording.text()))
    recording.header += ["vx", "vy"]
    for row in recording.rows:
        phase = row[0] * rig.SPEED / 320
        row += [-380 * math.sin(phase) * rig.SPEED / 320, 260 * math.cos(phase) * rig.SPEED / 320]
    (sparse,) = locate(scenario, saved(recording.text())).targets
    assert rig.judge(recording, [sparse])[1] < 9
    assert 2 < sparse.semi_minor / dense.semi_minor < 6


def test_any_sensors_readings_have_the_velocity_that_a_late_stamp_acts_on(scenario, saved):
    def speeds(text):
        log = read_log(load_scenario(scenario), saved(text), LogOptions(), lambda _: None)
        return np.hypot(log.readings["speed_east"], log.readings["speed_north"])

    assert speeds(CLEAN) == pytest.approx(rig.SPEED, rel=0.2)
    assert not speeds(changed(time=lambda seconds: 60 * seconds)).any()


def test_progress_rises_to_one_and_may_give_up(scenario, saved):
    shares = []
    locate(scenario, saved(CLEAN), progress=shares.append)
    assert shares == sorted(shares)
    assert len(shares) > 4
    assert shares[-1] == 1.0
    with pytest.raises(ZeroDivisionError):
        locate(scenario, saved(CLEAN), progress=lambda share: 1 / 0)


def test_labels_stay_text_in_every_output(cli, scenario, saved, wanted, tmp_path):
    label = "<b>$\\x$ & ]]> \x1b[2J 鹿"
    log = saved(CLEAN.replace("Rätt 1", label).replace("tag0", "007"))
    geojson, kml = tmp_path / "out.json", tmp_path / "out.kml"
    code, out, _ = cli("locate", scenario, log, "--geojson", geojson, "--kml", kml)
    shown = label.replace("\x1b", "\\x1b")
    assert code == 0
    assert f"target {shown}\n" in out
    assert f"{wanted[1].latitude:.7f}, {wanted[1].longitude:.7f}" in out

    features = json.loads(geojson.read_text())["features"]
    assert [feature["properties"]["name"] for feature in features] == [
        "track",
        "007",
        "007",
        label,
        label,
    ]
    assert features[1]["geometry"]["coordinates"] == pytest.approx(
        [wanted[1].longitude, wanted[1].latitude], abs=1e-7
    )
    (ring,), centre = features[2]["geometry"]["coordinates"], features[1]["geometry"]["coordinates"]
    ways = np.array([Geod(ellps="WGS84").inv(*centre, *corner) for corner in ring])
    assert ring[0] == ring[-1]
    assert ways[:, 2].max() == pytest.approx(wanted[1].semi_major, rel=0.01)
    assert ways[ways[:, 2].argmax(), 0] % 180 == pytest.approx(wanted[1].azimuth, abs=3)

    marks = ElementTree.parse(kml).findall(".//{*}Placemark")
    assert [mark.findtext("{*}name") for mark in marks] == ["track", "007", shown]
    assert marks[2].findtext("{*}description").startswith("&lt;b&gt;$")

    pytest.importorskip("matplotlib", reason="the plot extra is not installed")
    assert cli("locate", scenario, log, "--plot", tmp_path / "out.svg")[0] == 0
    assert "Residuals" in (tmp_path / "out.svg").read_text()


def test_an_output_never_replaces_the_log(cli, scenario, saved):
    log = saved(CLEAN)
    code, _, err = cli("locate", scenario, log, "--kml", log)
    assert (code, log.read_text(encoding="utf-8")) == (2, CLEAN)
    assert "is an input" in err


def test_the_manuals_example_prints_what_the_manual_shows(cli):
    code, out, _ = cli("locate", ROOT / "examples/collars.yaml", ROOT / "examples/collars.csv")
    manual = (ROOT / "docs/logs.md").read_text(encoding="utf-8")
    assert code == 0
    printed, shown = (
        re.search(r"(?s)target Buck 2\n.*?receiver of", text)[0] for text in (out, manual)
    )
    assert re.sub(r"[\d.]+", "", printed) == re.sub(r"[\d.]+", "", shown)
    # The last digits depend on how the kernels were compiled, and the ellipse is nearly round.
    number = re.compile(r"(?<!toward )-?\b\d+\.?\d*")
    ours, theirs = (list(map(float, number.findall(text))) for text in (printed, shown))
    assert ours == pytest.approx(theirs, rel=0.1)
    assert ours[1:3] == pytest.approx(theirs[1:3], abs=2)

"""Logs that could give a wrong answer in silence, or take long to refuse."""

import csv
import io
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyproj import Geod

from fim_planner import InputError, locate
from fim_planner.formats.logs import sheet
from fim_planner.formats.logs.columns import Columns
from fim_planner.formats.logs.records import Splitter
from fim_planner.formats.tracks import gpx

from helpers import write

ORIGIN, TRUTH, COUNT = (-33.9, -70.6), (100.0, 50.0), 60
BEARING = "{type: bearing, rate: 1, noise: 0.05}"
STRENGTH = "{type: signal_strength, rate: 1, noise: 3, offset_sigma: 30}"
HEADER = "time,lat,lon,compass_bearing"


def scenario_with(folder, sensor=BEARING):
    text = f"""
origin: {list(ORIGIN)}
aircraft: {{speed: 14, max_turn_rate: 0.3, altitude: 90}}
horizon: 360
prior: {{mean: [0, 0], covariance: [[250000, 0], [0, 250000]]}}
sensors: [{sensor}]
"""
    return write(folder, text)


def circle():
    """Yield each time, latitude, longitude, compass bearing and signal strength."""
    random = np.random.default_rng(0)
    for time in range(COUNT):
        longitude, latitude, _ = Geod(ellps="WGS84").fwd(*ORIGIN[::-1], 4.0 * time, 400.0)
        angle = math.radians(4.0 * time)
        east, north = np.subtract(TRUTH, (400 * math.sin(angle), 400 * math.cos(angle)))
        bearing = math.degrees(math.atan2(east, north) + random.normal(0, 0.05)) % 360
        strength = random.normal(-20 * math.log10(math.hypot(east, north, 90)), 3)
        yield time, round(latitude, 7), round(longitude, 7), round(bearing, 2), round(strength, 1)


ROWS = [f"{t},{lat},{lon},{bearing}" for t, lat, lon, bearing, _ in circle()]


def located(folder, header, rows, sensor=BEARING, **options):
    (log := folder / "log.csv").write_text("\n".join([header, *rows, ""]), encoding="utf-8")
    return locate(scenario_with(folder, sensor), log, **options)


def assert_whole(result, count=COUNT):
    (fix,) = result.targets
    assert (fix.used + fix.rejected, fix.consistent) == (count, True)
    assert math.dist(fix.mean, TRUTH) < fix.semi_major < 30


@pytest.mark.parametrize("first", [False, True], ids=["last column", "first column"])
@pytest.mark.parametrize(
    "notes",
    [
        {20: '"5 inch mast'},
        {20: '"5 inch mast', 21: 'the mast of 5"'},
        {20: '"5 inch mast', 40: 'the mast of 5"'},
        {20: '"5 inch mast', 30: '"quoted, and well"'},
        {COUNT - 1: '"'},
        dict.fromkeys(range(COUNT), '"open'),
        {20: '"two\nlines, with ""quotes"" and commas, 2, no less"'},
    ],
)
def test_a_quote_in_a_note_costs_no_reading(tmp_path, notes, first):
    order = -1 if first else 1
    rows = [",".join([row, notes.get(k, "ok")][::order]) for k, row in enumerate(ROWS)]
    assert_whole(located(tmp_path, ",".join([HEADER, "note"][::order]), rows))


@given(
    st.lists(st.lists(st.text('ab ,;"\n', max_size=6), min_size=3, max_size=3), max_size=5),
    st.sampled_from(",;\t"),
)
def test_what_pythons_csv_writer_quotes_is_read_back(table, delimiter):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, quoting=csv.QUOTE_ALL, lineterminator="\n").writerows(
        table
    )
    lines = enumerate(text.getvalue().splitlines(keepends=True), start=1)
    assert [cells for _, cells in Splitter(delimiter).rows(lines, 3)] == table


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("lat,ns,lon,ew", "{0},S,{1},W"),
        ("Latitude,N/S,Longitude,E/W", "{0}, s ,{1},west"),
        ("lat,,lon,", "{0},S,{1},W"),
        ("GPSLatitudeRef,GPSLongitudeRef,lat,lon", "South,West,{0},{1}"),
        ("wind,lat,a,lon,b", "N,{0},S,{1},W"),
        ("lat,ns,lon,ew", "-{0},S,-{1},W"),
        ("lat,lat_dir,lon", "{0},S,-{1}"),
        ("lat,lon,NS,wind", "-{0},-{1},11,E"),
    ],
)
def test_hemispheres_in_columns_of_their_own_give_the_signs(tmp_path, header, row):
    rows = [f"{t},{row.format(-lat, -lon)},{bearing}" for t, lat, lon, bearing, _ in circle()]
    assert_whole(located(tmp_path, f"time,{header},compass_bearing", rows))


def test_a_hemisphere_that_is_missing_or_wrong_costs_its_own_row_only(tmp_path, caplog):
    rows = [f"{t},{-lat},S,{-lon},W,{bearing}" for t, lat, lon, bearing, _ in circle()]
    rows[10], rows[20] = rows[10].replace("S", ""), rows[20].replace("S", "X")
    rows[30] = rows[30].replace(",33.", ",-33.").replace("S", "N")
    unfixed = [f"{-k},,,,," for k in range(300, 0, -1)]
    assert_whole(located(tmp_path, "time,lat,ns,lon,ew,compass_bearing", unfixed + rows), COUNT - 2)
    assert "log.csv:322: latitude: expected N or S, found 'X'" in caplog.text
    assert "log.csv:332: latitude: its sign contradicts its hemisphere" in caplog.text


@pytest.mark.parametrize("count", [3, 15, COUNT])
@pytest.mark.parametrize("range_", ["", ", detection: {range: 800}"], ids=["", "range"])
@pytest.mark.parametrize("sensor", [BEARING, STRENGTH], ids=["bearing", "strength"])
@pytest.mark.parametrize("shift", [0.3, 67.8], ids=["a slip of the origin", "a lost sign"])
def test_a_log_from_far_away_is_never_trusted(tmp_path, sensor, range_, count, shift):
    rows = [f"{t},{lat + shift},{lon},{b},{s}" for t, lat, lon, b, s in circle()][:count]
    header = f"{HEADER},signal_strength"
    (fix,) = located(tmp_path, header, rows, sensor[:-1] + range_ + "}").targets
    assert (fix.consistent, bool(fix.cause)) == (False, True)
    assert {"DO NOT TRUST", "NOT HEARD"} & set(fix.facts())


def test_good_bearings_from_far_away_are_trusted(tmp_path):
    random = np.random.default_rng(0)
    bearings = np.degrees(math.atan2(100 - 20_000, 50) + random.normal(0, 0.05, COUNT))
    rows = [f"{t},{20_000 + t},0,{bearing}" for t, bearing in enumerate(bearings)]
    (fix,) = located(tmp_path, "time,x,y,compass_bearing", rows).targets
    assert fix.consistent
    assert abs(fix.mean[1] - TRUTH[1]) < fix.semi_minor < 750  # a compass may be out


BEYOND_A_LIMIT = {
    ":1: there are more columns than the limit of 5,000": lambda: ",c" * 20_000 + "\n1,2\n",
    ":2: is longer than the limit of 1,048,576 characters": lambda: f"{HEADER}\n{'1' * 2**21}",
    ":3: is longer than the limit": lambda: f"{HEADER}\n\n{',' * (2**20 + 1)}\n1,2\n",
    ":5001: there are more fields than the limit": lambda: "".join(
        f'{{"key{k}": 1}}\n' for k in range(6000)
    ),
    "there are more rows than the limit of 5,000,000": lambda: HEADER + "\r" * 5_000_002,
}


@pytest.mark.parametrize("is_track", [False, True], ids=["log", "track"])
@pytest.mark.parametrize("message", BEYOND_A_LIMIT)
def test_a_file_beyond_a_limit_is_refused_before_any_row_is_read(
    tmp_path, monkeypatch, message, is_track
):
    (big := tmp_path / "big.csv").write_text(BEYOND_A_LIMIT[message](), newline="")
    with pytest.raises(InputError, match=f"big.csv.*{message}"):
        if is_track:
            located(tmp_path, HEADER, ROWS, track=big)
        monkeypatch.delattr(sheet._Cells, "add")
        locate(scenario_with(tmp_path), big)


def test_zeros_from_a_power_cut_do_not_make_a_line_too_long(tmp_path):
    assert_whole(located(tmp_path, HEADER, [*ROWS[:30], "\0" * 2**21 + ROWS[30], *ROWS[31:]]))


def test_the_header_is_sought_among_few_cells_of_a_wide_file(tmp_path, monkeypatch):
    calls, split = [], Columns._split
    monkeypatch.setattr(Columns, "_split", lambda *given: calls.append(1) or split(*given))
    names = ",".join(f"bin{k}" for k in range(400))
    rows = [row + "".join(f",{k}.5" for k in range(400)) for row in ROWS]
    assert_whole(located(tmp_path, f"{HEADER},{names}", rows))
    assert len(calls) < 400 * COUNT  # and not each name, for each cell of each row


@pytest.mark.parametrize(
    ("header", "row", "message"),
    [
        (HEADER, "1,2,3,4,5", ":2: has 5 cells"),
        (HEADER, "1.8e12,2,3,4", ":2: time: is too large for seconds"),
        (HEADER, "1,3354.0,3,4", ":2: latitude: must be within ±90"),
        ("time,lat,lon,angle", "1,2,3,4", ":1: no column for the readings"),
        ("time,a,b,compass_bearing", "1,2,3,4", ":1: no column for the position"),
    ],
)
def test_a_long_log_that_begins_hopelessly_is_not_read_to_its_end(
    tmp_path, monkeypatch, header, row, message
):
    lines, add = [], sheet._Cells.add
    monkeypatch.setattr(sheet, "MAX_FAULTS_AT_START", 30)
    monkeypatch.setattr(sheet._Cells, "add", lambda *given: lines.append(given[1]) or add(*given))
    with pytest.raises(InputError, match=message):
        located(tmp_path, header, [row] * 100)
    assert len(lines) == 30
    assert_whole(located(tmp_path, HEADER, ROWS))


@pytest.mark.parametrize(
    ("start", "module"),
    [(b"\xa3\x95\x80", "pymavlink"), (b"\0\5\1", "pymavlink"), (b"ULog\1\x125\1", "pyulog")],
    ids=["bin", "tlog", "ulg"],
)
def test_a_binary_track_of_too_much_damage_is_refused(tmp_path, start, module):
    pytest.importorskip(module, reason="the mavlink extra is not installed")
    (track := tmp_path / "track").write_bytes(start + bytes(2**21))
    with pytest.raises(InputError, match="more damage than the limit of 1 MiB"):
        located(tmp_path, HEADER, ROWS, track=track)


def test_a_gpx_file_of_too_many_tags_is_refused(tmp_path):
    (track := tmp_path / "track").write_text("<gpx>" + "<a/>" * gpx.MAX_GPX_TAGS)
    with pytest.raises(InputError, match="more tags than the limit of 5,000,000"):
        located(tmp_path, HEADER, ROWS, track=track)

import json
from itertools import groupby

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from shapely.geometry import shape

from helpers import SMALL, write

pytest.importorskip("pyproj", reason="the mavlink extra is not installed")

from fim_planner.cli import main
from fim_planner.model.geodesy import LocalFrame


def test_a_hundredth_of_a_degree_at_the_equator_has_its_known_length():
    assert LocalFrame(0, 0).to_local(0, 0.01) == pytest.approx((1113.195, 0), abs=1e-3)
    assert LocalFrame(0, 0).to_local(0.01, 0) == pytest.approx((0, 1105.743), abs=1e-3)


@given(st.floats(-80, 80), st.floats(-180, 180), st.floats(-2e4, 2e4), st.floats(-2e4, 2e4))
def test_a_frame_can_be_found_from_any_place_in_it(latitude, longitude, east, north):
    frame = LocalFrame.through(latitude, longitude, east, north)
    assert frame.to_local(latitude, longitude) == pytest.approx((east, north), abs=0.01)


def test_a_plan_exports_as_waypoints_and_geojson(tmp_path, capsys):
    files = "--qgc-plan", f"{tmp_path}/a.plan", "--geojson", f"{tmp_path}/a.json"
    assert main(["plan", str(write(tmp_path)), "--json", "--origin", "-33.9", "151.2", *files]) == 0
    path = np.array(json.loads(capsys.readouterr().out)["poses"])[:, :2]
    frame = LocalFrame(-33.9, 151.2)

    plan = json.loads((tmp_path / "a.plan").read_text())
    _, _, *items, loiter = plan["mission"]["items"]
    assert loiter["command"] == 17  # it never lands where nobody said
    waypoints = np.array([frame.to_local(*item["params"][4:6]) for item in items])
    assert (plan["fileType"], {(item["command"], item["params"][6]) for item in items}) == (
        "Plan",
        {(16, 150)},
    )
    for end in path[[0, -1]]:
        assert np.linalg.norm(waypoints - end, axis=1).min() < 1e-3
    chords = np.linspace(waypoints[:-1], waypoints[1:], 100).reshape(-1, 1, 2)
    assert np.linalg.norm(chords - path, axis=2).min(axis=0).max() < 5.0

    line, prior, predicted = (
        f["geometry"] for f in json.loads((tmp_path / "a.json").read_text())["features"]
    )
    assert frame.to_local(*line["coordinates"][0][::-1]) == pytest.approx(path[0], abs=0.01)
    for (ring,) in (prior["coordinates"], predicted["coordinates"]):
        x, y = (np.array(ring) - ring[0]).T
        assert ring[0] == ring[-1]
        assert x[:-1] @ y[1:] > x[1:] @ y[:-1]  # GeoJSON wants counter-clockwise


def test_swapped_latitude_and_longitude_are_refused(tmp_path, capsys):
    assert (
        main(
            [
                "plan",
                str(write(tmp_path)),
                "--origin",
                "151.2",
                "-33.9",
                "--geojson",
                f"{tmp_path}/a",
            ]
        )
        == 2
    )
    assert "latitude 151.2" in capsys.readouterr().err


def test_the_mission_ends_in_a_landing_that_px4_accepts(cli, tmp_path):
    scenario, frame = write(tmp_path, SMALL + "origin: [47, 8]"), LocalFrame(47, 8)
    assert cli("plan", scenario, "--qgc-plan", tmp_path / "a", "--landing", 47.01, 8, 90)[0] == 0
    *_, entrance, land = json.loads((tmp_path / "a").read_text())["mission"]["items"]
    assert (land["command"], land["params"][4:]) == (21, pytest.approx([47.01, 8, 0]))
    east, north = np.subtract(*(frame.to_local(*item["params"][4:6]) for item in (land, entrance)))
    # The approach is the tangent of the circle down to it. A positive radius turns right.
    assert (entrance["command"], north) == (31, pytest.approx(entrance["params"][1], abs=0.01))
    assert 0 < np.degrees(entrance["params"][6] / east) < 5

    write(tmp_path, scenario.read_text() + "\nairspace: {keep_in: {centre: [0, 0], radius: 1150}}")
    code, _, error = cli("plan", scenario, "--qgc-plan", tmp_path / "b", "--landing", 47.01, 8, 180)
    assert (code, "leaves the airspace" in error, (tmp_path / "b").exists()) == (2, True, False)


def test_geojson_is_cut_at_the_antimeridian(cli, tmp_path):
    def features(longitude):
        cli("plan", write(tmp_path), "--origin", -17, longitude, "--geojson", tmp_path / "a.json")
        return json.loads((tmp_path / "a.json").read_text())["features"]

    cut = features(179.99999)
    for ours, whole in zip(cut, features(10.0), strict=True):
        parts, whole = shape(ours["geometry"]), shape(whole["geometry"])
        assert parts.geom_type == f"Multi{whole.geom_type}"
        assert all(-180 <= part.bounds[0] <= part.bounds[2] <= 180 for part in parts.geoms)
        assert (parts.area or parts.length) == pytest.approx(whole.area or whole.length, rel=1e-3)
    times = cut[0]["properties"]["times"]
    assert len(times) == sum(map(len, cut[0]["geometry"]["coordinates"]))
    assert times == sorted(times)


@pytest.mark.parametrize(("ground", "levels"), [(80, [140, 30, 0]), (-200, [60, -140, 60, 30, 0])])
def test_waypoints_are_at_the_altitude_above_the_stated_ground(cli, tmp_path, ground, levels):
    text = SMALL.replace("150.0", "60.0") + f"origin: [47, 8]\nground: {ground}"
    options = "--qgc-plan", tmp_path / "a.plan", "--landing", 47, 7.99, 90
    assert cli("plan", write(tmp_path, text), *options)[0] == 0
    items = json.loads((tmp_path / "a.plan").read_text())["mission"]["items"]
    placed = [item for item in items if "Altitude" in item]
    changes = [next(run) for _, run in groupby(placed, lambda item: item["params"][6])]
    # It flies out and back at its altitude above both that ground and home, and circles to change.
    assert [item["params"][6] for item in changes] == levels
    assert [item["command"] for item in changes] == [31] * (len(levels) - 1) + [21]

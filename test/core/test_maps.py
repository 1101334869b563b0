"""Probability maps: reading them, estimating on them, and handing on what is left."""

import json
import math
import zipfile
from xml.etree import ElementTree

import numpy as np
import pytest
import rasterio
from hypothesis import given
from hypothesis import strategies as st
from pyproj import Transformer

from fim_planner import InputError, Navigator, load_scenario, locate
from fim_planner.mission.feed import Row
from fim_planner.model.chance_map import ChanceMap
from fim_planner.model.geodesy import LocalFrame
from fim_planner.model.masses import grid_over
from fim_planner.model.viewpoint import Viewpoint
from fim_planner.recording.recorder import Recorder
from fim_planner.recording.replay import Recording
from fim_planner.scenario.site import Site
from rigs import maps

from helpers import DATA

HEADER = "ncols 3\nnrows 2\nxllcorner 0\nyllcorner 0\ncellsize 100\nNODATA_value -1\n"


def map_in(path):
    return load_scenario(path).prior.region(0)


def with_grid(folder, text, **keys):
    path = maps.search_of(folder, np.ones((2, 2)), **keys)
    (folder / "map.asc").write_text(text)
    return path


def test_the_first_row_is_north_and_a_missing_cell_is_told_of(tmp_path, caplog):
    chances = map_in(with_grid(tmp_path, HEADER + "0 -1 3\n1 0 0\n"))
    assert chances.moments[0] == pytest.approx([200, 125])
    places = np.array([[250.0, 150.0], [50.0, 50.0], [150.0, 150.0], [-60.0, 50.0]])
    assert chances.relative_density(places) == pytest.approx([1.5, 0.5, 0, 0])
    assert "1 missing cell(s) are given no chance" in caplog.text


@pytest.mark.parametrize(
    ("text", "error"),
    [
        (HEADER + "0 1 3\n1 -2 0\n", "are negative, first -2 in row 2, column 2"),
        (HEADER + "0 1 inf\n1 2 0\n", "are infinite"),
        (HEADER + "0 0 0\n0 0 0\n", "no cell has a chance above zero"),
        (HEADER + "-1 -1 -1\n-1 nan -1\n", "every value is missing"),
        (HEADER + "0 1 3\n", "3 values in 1 line(s)"),
        (HEADER, "0 values in 0 line(s)"),
        (HEADER + "0 1 3\n1 2 0\n1 1 1\n", "9 values in 3 line(s)"),
        (HEADER + "0 1 3\n1 - 0\n", "line 8 has '-'"),
        (HEADER + "0 1 3\n1 3.4e38 0\n", "are 3.4e+38, first in row 2, column 2"),
        (HEADER + "0 100 3\n255 255 0\n", "2 cell(s) are 255"),
        (
            HEADER.replace("ncols 3", "ncols 2001") + "1 " * 4002,
            "2001 by 2 cells, and at most 2000",
        ),
        ("", "the file is empty"),
    ],
)
def test_a_bad_map_is_refused_by_name(tmp_path, text, error):
    with pytest.raises(InputError, match=r"prior\.map: .*map\.asc") as refusal:
        load_scenario(with_grid(tmp_path, text))
    assert error in str(refusal.value)


@pytest.mark.parametrize(
    "rows", ["0 255 255\n0 0 0\n", "0 255 128\n1 0 0\n", "1e-60 0 0\n0 0 3e-60\n"]
)
def test_a_map_may_have_any_scale(tmp_path, rows):
    weights = np.array(rows.split(), float)
    values = map_in(with_grid(tmp_path, HEADER + rows)).raster.values
    assert sorted(values[values > 0]) == pytest.approx(sorted(weights[weights > 0] / weights.sum()))


IN_UTM = (
    HEADER.replace("xllcorner 0", "xllcorner 423000").replace("yllcorner 0", "yllcorner 5161000")
    + "1 1 1\n" * 2
)
BESIDE_IT = [423000, 5161000, 0]


@pytest.mark.parametrize(
    ("keys", "options", "place"),
    [
        ({"origin": [46.6, 8]}, [], "the origin"),
        ({"origin": [46.6, 8], "start": BESIDE_IT}, [], "the origin"),
        ({"start": BESIDE_IT}, ["--origin", 46.6, 8], "the origin"),
        ({}, [], "the start"),
        ({"start": BESIDE_IT}, ["--start", 0, 0, 0], "the start"),
        ({"start": None, "fleet": [{"name": "a", "start": [0, 0, 0]}]}, [], "the start of 'a'"),
    ],
)
def test_a_map_that_has_lost_its_projection_is_not_planned_for(cli, tmp_path, keys, options, place):
    code, _, error = cli("plan", with_grid(tmp_path, IN_UTM, **keys), *options)
    assert code == 2
    assert "map.asc: it has no projection" in error and f"5,178 km from {place};" in error


def test_a_scenarios_own_metres_may_be_those_of_a_national_grid(tmp_path):
    navigator = Navigator(load_scenario(with_grid(tmp_path, IN_UTM, start=BESIDE_IT)))
    assert navigator.estimate().mean == pytest.approx([423150, 5161100], abs=5)
    with pytest.raises(InputError, match="5,178 km from x = y = 0"):
        Navigator(load_scenario(with_grid(tmp_path, IN_UTM, start=None)))


@given(st.integers(0, 10**6), st.floats(3.0, 200.0))
def test_points_moments_and_any_grid_agree_with_the_map(seed, cell):
    random = np.random.default_rng(seed)
    weights = random.random(random.integers(1, 12, 2)) ** 6
    chances = ChanceMap.of(weights * (weights >= np.median(weights)), 500.0, -70.0, 30.0)
    points, (mean, covariance) = chances.even_points(4096), chances.moments
    assert chances.contains(points).all()
    assert points.mean(axis=0) == pytest.approx(mean, abs=1.0)
    assert np.cov(points.T) == pytest.approx(covariance, abs=0.02 * covariance.max())
    grid = grid_over(np.array([[400.0, -200.0], [1000.0, 400.0]]), cell, 500)
    masses = chances.masses_on(grid).ravel()
    assert masses.sum() == pytest.approx(1.0, abs=1e-5)
    assert masses @ grid.nodes == pytest.approx(mean, abs=cell / 2 + 1e-2)


@pytest.mark.parametrize(("crs", "kind"), [("EPSG:32632", "uint8"), ("EPSG:4326", "float32")])
def test_a_geotiff_keeps_a_trail_that_is_one_cell_wide(tmp_path, crs, kind):
    picture = np.zeros((300, 300), kind)
    picture[100, 20:280], picture[200:226, 50:60] = 1, 1
    onto = Transformer.from_crs("EPSG:4326", crs, always_xy=True)
    (west, north), step = onto.transform(7.98, 47.01), 10.0 if kind == "uint8" else 1e-4
    place = rasterio.Affine(step, 0, west, 0, -step, north)
    with rasterio.open(tmp_path / "map.tif", "w", "GTiff", 300, 300, 1, crs, place, kind) as file:
        file.write(picture, 1)
    path = maps.search_of(tmp_path, np.ones((2, 2)), prior={"map": "map.tif"}, origin=[47, 8])
    degrees = LocalFrame(47, 8).all_to_global(map_in(path).even_points(4000))
    rows = (north - np.array(onto.transform(*degrees.T[::-1]))[1]) / step
    assert np.mean(np.abs(rows - 100.5) < 1.6) == pytest.approx(0.5, abs=0.02)


def silent_pass(folder, site=None, **keys):
    """Record a flight east along y = 0, over an even map, in which nothing is heard."""
    path = maps.search_of(folder, np.ones((40, 40)), origin=[47, 8], ground=0, **keys)
    recorder = Recorder(load_scenario(path))
    recorder.join("estimator_node", str(path), folder / "flight", "one", 1e9)
    recorder.set_site(site or Site())
    views = (
        Viewpoint(t, 10 * t - 700, 0.0, 80.0, 0.0, 10.0) for t in np.arange(0, 140, 0.2).tolist()
    )
    recorder.add_rows([Row(view, (0,)) for view in views])
    recorder.close(failed=False)
    (folder / "map.asc").unlink()
    return folder / "flight"


@pytest.mark.parametrize("name", ["left.tif", "left.asc"])
def test_what_is_left_is_the_next_flights_map(cli, tmp_path, name):
    assert cli("locate", silent_pass(tmp_path), "--belief", tmp_path / name)[0] == 0
    left = map_in(maps.search_of(tmp_path, np.ones((2, 2)), prior={"map": name}, origin=[47, 8]))
    across = left.relative_density(np.array([[100.0, y] for y in (0, 20, 60, -60, 400, 700)]))
    assert (across[:2] < 0.05 * across[4]).all()
    assert across[2:] == pytest.approx([across[4]] * 3 + [0], rel=0.03)


def test_the_overlay_and_the_waypoints_show_the_ground_that_is_left(cli, tmp_path):
    picture = pytest.importorskip("matplotlib.image", reason="the plot extra is not installed")
    files = "--belief", tmp_path / "left.kmz", "--gpx", tmp_path / "left.gpx"
    assert cli("report", silent_pass(tmp_path), *files)[0] == 0
    with zipfile.ZipFile(tmp_path / "left.kmz") as archive:
        box = {
            side.tag.split("}")[1]: float(side.text)
            for side in ElementTree.fromstring(archive.read("doc.kml")).find(".//{*}LatLonBox")
        }
        opacity = picture.imread(archive.open("belief.png"))[..., 3]
    column = opacity[:, opacity.shape[1] // 2]
    latitudes = np.linspace(box["north"], box["south"], len(column))
    assert (
        column[np.abs(latitudes - 47) < 1e-4].max()
        < 0.1
        < column[np.abs(latitudes - 47.003).argmin()]
    )
    points = ElementTree.parse(tmp_path / "left.gpx").findall("{*}wpt")
    assert [point.findtext("{*}name") for point in points] == [
        f"0 not heard, try {k}" for k in (1, 2, 3)
    ]
    assert "must end in one of" in cli("locate", tmp_path / "flight", "--belief", "left.png")[2]


def test_a_map_that_came_in_flight_is_recorded_and_replayed(tmp_path):
    strip = ChanceMap.of(np.ones((30, 4)), -435.0, -45.0, 30.0)
    flight = silent_pass(tmp_path, Site(chances=strip))
    assert Recording.read(flight).scenario.prior.region(0).is_like(strip)
    assert locate(flight).targets[0].searched == pytest.approx(2 * maps.REACH / 120, abs=0.07)


def test_a_recording_with_a_map_and_a_fleet_opens_whole(cli):
    recording = Recording.read(DATA / "fleet_4")
    assert (recording.history.aircraft, recording.scenario.heights.altitude) == ("heron", 90)
    assert recording.scenario.prior.region(0).size == 1200**2
    (fix,) = json.loads(cli("locate", DATA / "fleet_4", "--json")[1])["targets"]
    assert fix["searched"] == pytest.approx(2 * 90 * math.tan(0.4) / 1200, abs=0.012)

"""Elevation models as they are downloaded, against the ground that they were made from."""

import math
import zipfile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fim_planner import InputError, load_scenario
from ground import described, over, slope
from rigs.hills import hills_of

from helpers import DATA, python, write

ORIGIN = 47.0, 8.0
PLACES = np.random.default_rng(0).uniform(-1500, 1500, (200, 2)).T


def waves(x, y):
    return 800 + 0.05 * x + 60 * np.sin(x / 400) * np.cos(y / 550)


def load(folder, **terrain):
    return load_scenario(write(folder, described(terrain, origin=list(ORIGIN))))


def worst_error(scenario, height=waves):
    return np.abs(scenario.heights.ground_at(*PLACES) - height(*PLACES)).max()


def local(latitudes, longitudes):
    """Return x and y by geodesics, which the package does not use for a raster."""
    pyproj = pytest.importorskip("pyproj", reason="the terrain extra is not installed")
    starts = (np.full(np.shape(latitudes), degrees) for degrees in ORIGIN[::-1])
    bearings, _, distances = pyproj.Geod(ellps="WGS84").inv(*starts, longitudes, latitudes)
    return distances * np.sin(np.radians(bearings)), distances * np.cos(np.radians(bearings))


def geotiff(path, crs="EPSG:32632", pixel=30.0, height=waves, unit=None, side=220, **profile):
    rasterio = pytest.importorskip("rasterio", reason="the terrain extra is not installed")
    from pyproj import Transformer

    projection = Transformer.from_crs("EPSG:4326", crs, always_xy=True)
    x, y = projection.transform(*ORIGIN[::-1])
    west, north = x - side * pixel / 2, y + side * pixel / 2
    steps = pixel * (np.arange(side) + 0.5)
    degrees = projection.transform(*np.meshgrid(west + steps, north - steps), direction="INVERSE")
    profile = {"driver": "GTiff", "dtype": "float32", "count": 1, "crs": crs} | profile
    corner = rasterio.Affine(pixel, 0, west, 0, -pixel, north)
    with rasterio.open(path, "w", width=side, height=side, transform=corner, **profile) as file:
        file.write(height(*local(*degrees[::-1])).astype(profile["dtype"]), 1)
        file.units = [unit] * profile["count"]
    return path.name


@pytest.mark.parametrize(
    ("crs", "pixel"),
    [
        ("EPSG:4326", 0.0004),
        ("EPSG:32632", 30),
        ("EPSG:32631", 30),  # the next zone, whose north is 3.7° off
        ("EPSG:2056", 30),
        ("EPSG:3857", 45),
        ("EPSG:3035", 30),  # whose axes are north and east
    ],
)
def test_a_geotiff_in_any_projection_gives_the_same_ground(tmp_path, crs, pixel):
    assert worst_error(load(tmp_path, file=geotiff(tmp_path / "a b.tif", crs, pixel))) < 1.0


def test_a_folder_of_srtm_tiles_is_joined_at_their_corner(tmp_path):
    pytest.importorskip("rasterio", reason="the terrain extra is not installed")
    (folder := tmp_path / "tiles").mkdir()
    steps = np.arange(1201) / 1200
    for south, west in ((46, 7), (46, 8), (47, 7), (47, 8)):
        longitudes, latitudes = np.meshgrid(west + steps, south + 1 - steps)
        near = (abs(latitudes - 47) < 0.05) & (abs(longitudes - 8) < 0.07)
        values = np.zeros(near.shape, ">i2")
        values[near] = np.rint(waves(*local(latitudes[near], longitudes[near])))
        name = f"N{south}E{west:03}.hgt"
        if west == 7:
            with zipfile.ZipFile(folder / f"{name}.zip", "w") as archive:
                archive.writestr(name, values.tobytes())
        else:
            values.tofile(folder / name)
    (folder / "S10W070.hgt").write_text("far away, and so never opened")
    assert worst_error(load(tmp_path, file="tiles")) < 3.0
    with pytest.raises(InputError, match="no ground at the start"):
        load(tmp_path, file="tiles/N47E008.hgt")


def test_feet_are_converted_if_stated_and_else_asked_about(tmp_path):
    def feet(x, y):
        return waves(x, y) / 0.3048

    assert worst_error(load(tmp_path, file=geotiff(tmp_path / "a.tif", height=feet, unit="ft"))) < 1
    in_feet = "+proj=utm +zone=32 +datum=WGS84 +units=us-ft"
    file = geotiff(tmp_path / "b.tif", in_feet, 100, feet)
    with pytest.raises(InputError, match=r"b\.tif.*in feet.*'unit: ft'"):
        load(tmp_path, file=file)
    assert worst_error(load(tmp_path, file=file, unit="ft")) < 1.0
    with pytest.raises(InputError, match="if it is in feet"):
        over(tmp_path, lambda x, y: 11_000 + slope(x, y))


def test_the_sea_is_flown_over_at_its_surface(tmp_path, caplog):
    file = geotiff(tmp_path / "a.tif", height=lambda x, y: 0.1 * x)
    assert worst_error(load(tmp_path, file=file), lambda x, y: np.maximum(0.1 * x, 0)) < 1.0
    assert "below the sea" in caplog.text
    assert worst_error(load(tmp_path, file=file, sea_level=-430), lambda x, y: 0.1 * x) < 1.0

    file = geotiff(tmp_path / "b.tif", height=lambda x, y: np.where(x < 0, np.nan, 0.1 * x))
    with pytest.raises(InputError, match=r"no ground at the start.*'voids: sea'"):
        load(tmp_path, file=file)
    assert load(tmp_path, file=file, voids="sea").heights.ground_at(-500, 0) == 0.0


@pytest.mark.parametrize("mark", [-32768, -9999])
def test_a_void_is_never_low_ground(tmp_path, mark):
    def holed(x, y):
        holes = (np.hypot(x, y) < 35) | (np.hypot(x - 1100, y) < 300)
        return np.where(holes, mark, 500.0)

    file = geotiff(tmp_path / "a.tif", height=holed, dtype="int16", nodata=mark)
    for scenario in (load(tmp_path, file=file), over(tmp_path, holed)[1]):
        assert worst_error(scenario, lambda x, y: 500) < 0.01
        assert scenario.heights.flight_z(0, 0) > scenario.heights.flight_z(-1500, 0) == 560
        assert not scenario.terrain.relief.knows(np.array([[1100.0, 0.0]]))[0]


def test_a_spire_survives_the_thinning_of_a_fine_model(tmp_path):
    def spire(x, y):
        return 500 + 150 * (np.hypot(x - 7, y + 3) < 3)

    file = geotiff(tmp_path / "a.tif", pixel=2.0, height=spire, side=800)
    assert load(tmp_path, file=file).heights.flight_z(0, 0) >= 650 + 30


def test_a_huge_file_is_read_only_where_it_is_needed(tmp_path):
    pytest.importorskip("rasterio", reason="the terrain extra is not installed")
    from rigs.hills_speed import PEAK_OF_LOADING, sparse_geotiff

    peaks = []
    for side in (512, 32768):  # 1 MB and 4 GB, were they whole
        sparse_geotiff(tmp_path / "a.tif", side)
        path = write(tmp_path, described({"file": "a.tif"}, origin=list(ORIGIN)))
        peaks.append(float(python("-c", PEAK_OF_LOADING, path).stdout.split()[0]))
    assert peaks[1] < 1.2 * peaks[0]


@given(
    st.sampled_from(["center", "corner"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    st.sampled_from(["\n", "\r\n"]),
    st.sampled_from(".,"),
    st.sampled_from([1, 7, 41]),
)
def test_an_ascii_grid_is_read_however_it_was_saved(tmp_path, key, encoding, end, point, width):
    hills = hills_of(waves, 100.0, 2000.0)
    corner = -2000 - 50 * (key == "corner")
    lines = ["NCOLS 41", "nrows\t41", f"xll{key} {corner}", f"yll{key} {corner}", "cellsize 100"]
    words = [f"{value}".replace(".", point) for value in hills.values.T[::-1].ravel()]
    lines += [" ".join(words[i : i + width]) for i in range(0, len(words), width)]
    (tmp_path / "hills.asc").write_bytes(end.join([*lines, "", ""]).encode(encoding))
    assert worst_error(load(tmp_path), lambda x, y: hills.at(PLACES.T)) < 1e-3


HEADER = "ncols 3\nnrows 3\nxllcenter -3000\nyllcenter -3000\ncellsize 3000\n"
LEVEL = HEADER + "1 1 1\n" * 3


@pytest.mark.parametrize(
    ("text", "terrain", "error"),
    [
        (LEVEL, {"file": "none.asc"}, r"none\.asc.*(cannot be read|no such)"),
        ("", {}, "the file is empty"),
        (LEVEL[:-6], {}, "row 3 has 0 values"),
        (LEVEL.replace("1 1 1", "1 x 1"), {}, "not all numbers"),
        (LEVEL.replace("nrows 3\n", ""), {}, "needs a positive 'nrows'"),
        (LEVEL.replace("-3000", "450000"), {}, r"covers x 450000 to .*\.prj"),
        (LEVEL.replace("cellsize 3000", "cellsize 0.001"), {}, "only be in degrees"),
        (HEADER + "-9999 -9999 -9999\n" * 3, {}, "no elevations here"),
        (LEVEL, {"clearance": 60}, "below the aircraft's altitude"),
        (LEVEL, {"ceiling": 55}, "at least 60 m"),
        (LEVEL, {"clearence": 30}, "clearence"),
    ],
)
def test_a_bad_grid_or_key_is_refused_by_name(tmp_path, text, terrain, error):
    (tmp_path / "hills.asc").write_text(text)
    with pytest.raises(InputError, match=rf"scenario\.yaml.*terrain.*{error}"):
        load(tmp_path, **terrain)


def test_a_raster_that_cannot_serve_is_refused_by_name(tmp_path):
    file = geotiff(tmp_path / "a.tif")
    with pytest.raises(InputError, match="needs 'origin"):
        load_scenario(write(tmp_path, described({"file": file})))
    with pytest.raises(InputError, match=r"does not cover the scenario's area, at 40\.0"):
        load_scenario(write(tmp_path, described({"file": file}, origin=[40, 8])))
    with pytest.raises(InputError, match=r"lacks \d+% of the prior"):
        load(tmp_path, file=geotiff(tmp_path / "b.tif", side=36))
    with pytest.raises(InputError, match="a picture, and not elevations"):
        load(tmp_path, file=geotiff(tmp_path / "c.tif", height=np.hypot, dtype="uint8", count=3))
    (tmp_path / "d.tif").write_bytes((tmp_path / file).read_bytes()[:30_000])
    with pytest.raises(InputError, match=r"d\.tif"):
        load(tmp_path, file="d.tif")


def test_an_airspace_that_the_model_does_not_cover_is_kept_out_of(tmp_path, caplog):
    fence = {"keep_in": {"centre": [0, 0], "radius": 3600}}
    _, scenario = over(tmp_path, slope, airspace=fence)
    assert "of the airspace is unknown, and kept out of" in caplog.text
    assert max(map(abs, scenario.airspace.shape.bounds)) <= 3000


def test_without_rasterio_a_grid_is_read_and_a_geotiff_names_the_extra(tmp_path):
    (tmp_path / "a.tif").write_bytes(b"II*\0")
    path = write(tmp_path, described({"file": "a.tif"}, origin=list(ORIGIN)))
    script = (
        "import sys; sys.modules['rasterio'] = None; from fim_planner import load_scenario\n"
        "print(load_scenario('gorge').terrain.clearance); load_scenario(sys.argv[1])"
    )
    done = python("-c", script, path)
    assert (done.stdout, "[terrain]" in done.stderr.splitlines()[-1]) == ("40.0\n", True)


def test_a_damaged_excerpt_is_refused_by_name(tmp_path):
    (stored,) = (DATA / "flight_4").glob("terrain_*.npz")
    with np.load(stored) as archive:
        np.savez(tmp_path / "a.npz", **dict(archive) | {"grid": [0, 0, math.nan]})
    (tmp_path / "b.npz").write_bytes(stored.read_bytes()[:-99])
    for name in ("a.npz", "b.npz"):
        with pytest.raises(InputError, match=f"{name} is not recorded terrain, or is damaged"):
            load(tmp_path, file=name)

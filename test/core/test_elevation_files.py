"""Elevation models as they are downloaded, against the ground that they were made from."""

import math
import socketserver
import threading
import zipfile

import numpy as np
import pytest
import rasterio
from hypothesis import given
from hypothesis import strategies as st
from pyproj import CRS, Geod, Transformer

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
    starts = (np.full(np.shape(latitudes), degrees) for degrees in ORIGIN[::-1])
    bearings, _, distances = Geod(ellps="WGS84").inv(*starts, longitudes, latitudes)
    return distances * np.sin(np.radians(bearings)), distances * np.cos(np.radians(bearings))


def geotiff(path, crs="EPSG:32632", pixel=30.0, height=waves, unit=None, side=220, **profile):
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


@pytest.mark.parametrize("mark", [0, -1, -99, -999, -32767, 32767, 65535, 3.4e38, -3.4e38])
def test_an_undeclared_void_on_a_summit_is_never_flown_through(tmp_path, caplog, mark):
    def summit(x, y):
        return waves(x, y) + np.maximum(300 - np.hypot(x - 1100, y), 0)

    def holed(x, y):
        return np.where(np.hypot(x - 1100, y) < 200, mark, summit(x, y))

    file = geotiff(tmp_path / "a.tif", height=holed, nodata=-9999)
    for scenario in (load(tmp_path, file=file), over(tmp_path, holed)[1]):
        assert not scenario.terrain.relief.knows(np.array([[1100.0, 0.0]]))[0]
        known = PLACES[:, np.hypot(PLACES[0] - 1100, PLACES[1]) > 330]
        assert scenario.heights.ground_at(*known) == pytest.approx(summit(*known), abs=3)
        assert scenario.terrain.relief.ground.values.min() > 500
    assert caplog.text.count("are taken to be voids") == 2


@pytest.mark.parametrize("mark", [-9999, -999])
def test_a_void_in_the_hills_is_not_sea_though_the_others_are(tmp_path, mark):
    def coast(x, y):
        return np.where((x < -800) | (np.hypot(x - 1100, y) < 200), mark, 200 + 0.2 * x)

    relief = over(tmp_path, coast, {"voids": "sea"})[1].terrain.relief
    assert relief.knows(np.array([[-1200.0, 0.0], [1100.0, 0.0]])).tolist() == [True, False]
    assert relief.ground.at(-1200, 0) == 0
    assert relief.tops.at(-800, 0) >= 40


def test_a_void_is_found_in_low_land_and_in_one_cell_of_a_fine_model(tmp_path):
    def polder(x, y):
        return np.where(np.hypot(x - 1100, y) < 200, -999, -3 + 0.001 * x)

    def fine(x, y):
        return np.where(np.hypot(x, y) < 2, -99, 500)

    assert not over(tmp_path, polder)[1].terrain.relief.knows(np.array([[1100.0, 0.0]]))[0]
    scenario = load(tmp_path, file=geotiff(tmp_path / "a.tif", pixel=2.0, height=fine, side=800))
    assert scenario.heights.ground_at(0.0, 0.0) == 500


@pytest.mark.parametrize(
    "height",
    [
        lambda x, y: np.where(x < 0, 0, 0.1 * x + 200 * (y > 0)),  # the sea, with cliffs in part
        lambda x, y: 0.4 * x,  # its floor, down to -1,200 m
        lambda x, y: -80 + 0.01 * y + 300 * (x > 0),  # uneven ground below a cliff
        lambda x, y: 150 * (np.hypot(x - 1100, y) < 200),  # a tower on a plain
    ],
)
def test_real_low_ground_is_no_void(tmp_path, caplog, height):
    assert np.isfinite(over(tmp_path, height)[1].terrain.relief.tops.values).all()
    assert "voids" not in caplog.text


def test_a_geotiffs_mask_marks_voids(tmp_path):
    file, mask = geotiff(tmp_path / "a.tif"), np.full((220, 220), 255, np.uint8)
    mask[100:120, 137:157] = 0
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=True), rasterio.open(tmp_path / file, "r+") as raster:
        raster.write_mask(mask)
    places = np.array([[1100.0, 0.0], [0.0, 0.0]])
    assert load(tmp_path, file=file).terrain.relief.knows(places).tolist() == [False, True]


def test_a_spire_survives_the_thinning_of_a_fine_model(tmp_path):
    def spire(x, y):
        return 500 + 150 * (np.hypot(x - 7, y + 3) < 3)

    file = geotiff(tmp_path / "a.tif", pixel=2.0, height=spire, side=800)
    assert load(tmp_path, file=file).heights.flight_z(0, 0) >= 650 + 30


def test_a_huge_file_is_read_only_where_it_is_needed(tmp_path):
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
        (LEVEL[:-6], {}, "6 values in 2 line.*'nrows' is 3"),
        (LEVEL[:-3] + "\n", {}, "line 8 has 2 values"),
        (LEVEL + "1 1 1\n", {}, "12 values in 4 line"),
        (LEVEL.replace("ncols 3", "ncols 2"), {}, "line 6 has 3 values, but 'ncols' is 2"),
        (HEADER + "1 1 1\n1 1\n1 1 1 1\n", {}, "line 7 has 2 values"),
        (HEADER.replace("nrows 3", "nrows 2") + "1 1\n" * 3, {}, "swap the two"),
        (LEVEL.replace("ncols 3", "ncols 3.7"), {}, "'ncols', as a whole number"),
        (LEVEL.replace("xllcenter", "xllcorner"), {}, "either 'xllcorner' and 'yllcorner'"),
        (LEVEL.replace("yllcenter -3000", "yllcenter S"), {}, "line 4 has 's'"),
        (LEVEL.replace("yllcenter -3000", "yllcenter nan"), {}, "corner or its cell size"),
        (LEVEL.replace("nrows 3", "nrows 3\nnrows 4"), {}, "'nrows' once"),
        (LEVEL.replace("cellsize 3000", "cellsize -3000"), {}, "positive 'cellsize'"),
        (LEVEL.replace("cellsize 3000", "dx 3000\ndy 2000"), {}, "not square"),
        (LEVEL + "nodata_value 1\n", {}, "after the first row"),
        (HEADER + "998 999 1,002\n" * 3, {}, "'1,002' in line 6 may mark either"),
        (HEADER + "1 1 1,002.5\n" * 3, {}, "line 6 has '1,002.5'"),
        (HEADER + "1 9999 1\n" * 3, {}, "reaches 9999 m.*declare it NODATA"),
        (HEADER + "-999 -999 -999\n" * 3, {}, "no elevations here"),
        ("<VRTDataset/>", {}, "not a readable GeoTIFF, SRTM tile or ESRI ASCII grid"),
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


def test_rasterio_is_imported_only_for_a_raster():
    script = (
        "import sys; from fim_planner import load_scenario; import fim_planner.cli.locate\n"
        "for name in 'jammer', 'gorge': load_scenario(name); print('rasterio' in sys.modules)"
    )
    assert python("-c", script).stdout.split() == ["False", "True"]


def test_a_projected_ascii_grid_is_checked_too(tmp_path):
    with rasterio.open(tmp_path / geotiff(tmp_path / "a.tif")) as file:
        (tmp_path / "hills.prj").write_text(CRS(file.crs.to_wkt()).to_wkt("WKT1_ESRI"), "utf-8-sig")
        values, (west, south, *_) = np.rint(file.read(1)), file.bounds
    values[0, 0] = values[109:111, 109:111] = math.nan
    header = f"ncols 220\nnrows 220\nxllcorner {west}\nyllcorner {south}\ncellsize 30"
    np.savetxt(tmp_path / "hills.asc", values, "%G", header=header, comments="")
    assert worst_error(load(tmp_path)) < 10.0
    np.savetxt(
        tmp_path / "hills.asc", values, "%G", header=header.replace("220", "219", 1), comments=""
    )
    with pytest.raises(InputError, match="line 6 has 220 values, but 'ncols' is 219"):
        load(tmp_path)


def test_a_geotiffs_own_metadata_beside_it_is_read(tmp_path):
    file = geotiff(tmp_path / "a.tif", height=lambda x, y: 10 * waves(x, y), dtype="int16")
    band = '<PAMRasterBand band="1"><Scale>0.1</Scale></PAMRasterBand>'
    (tmp_path / "a.tif.aux.xml").write_text(f"<PAMDataset>{band}</PAMDataset>")
    assert worst_error(load(tmp_path, file=file)) < 1.0


@pytest.fixture
def remote_raster(monkeypatch):
    """Yield GDAL's name for a raster on a loopback server, and that server's list of callers."""
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    callers = []
    with socketserver.TCPServer(("127.0.0.1", 0), lambda _, who, __: callers.append(who)) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        yield f"/vsicurl/http://127.0.0.1:{server.server_address[1]}/b.tif", callers
        server.shutdown()


@pytest.mark.parametrize("place", ["a.tif", "a.tif.ovr", "a.tif.msk", "a.tif.aux.xml", "tag"])
def test_a_raster_leads_to_no_other_dataset(tmp_path, remote_raster, place):
    (url, callers), file = remote_raster, geotiff(tmp_path / "a.tif")
    if place == "tag":
        with rasterio.open(tmp_path / file, "r+") as raster:
            raster.update_tags(ns="OVERVIEWS", OVERVIEW_FILE=url)
    elif place.endswith("xml"):
        item = f'<Metadata domain="OVERVIEWS"><MDI key="OVERVIEW_FILE">{url}</MDI></Metadata>'
        (tmp_path / place).write_text(f"<PAMDataset>{item}</PAMDataset>")
    else:
        (tmp_path / place).write_text(
            '<VRTDataset rasterXSize="220" rasterYSize="220" subClass="VRTWarpedDataset">'
            '<VRTRasterBand dataType="Byte" band="1" subClass="VRTWarpedRasterBand"/>'
            f"<GDALWarpOptions><SourceDataset>{url}</SourceDataset></GDALWarpOptions></VRTDataset>"
        )
    # GDAL may hold the GIL while it waits for the server, so it runs in another process.
    path = write(tmp_path, described({"file": file}, origin=list(ORIGIN)))
    done = python("-c", "import sys, fim_planner; fim_planner.load_scenario(sys.argv[1])", path)
    assert not callers
    assert ("ScenarioError" in done.stderr) == (place != "a.tif.ovr")


def test_a_damaged_excerpt_is_refused_by_name(tmp_path):
    (stored,) = (DATA / "flight_4").glob("terrain_*.npz")
    with np.load(stored) as archive:
        np.savez(tmp_path / "a.npz", **dict(archive) | {"grid": [0, 0, math.nan]})
    (tmp_path / "b.npz").write_bytes(stored.read_bytes()[:-99])
    for name in ("a.npz", "b.npz"):
        with pytest.raises(InputError, match=f"{name} is not recorded terrain, or is damaged"):
            load(tmp_path, file=name)

"""Fences and search areas, in the files that maps and ground stations save."""

import io
import json
import zipfile
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyproj import Geod, Transformer
from shapely.geometry import Polygon

from fim_planner import InputError, load_scenario
from fim_planner.scenario.bundle import bundle

from helpers import SMALL, searching, write

FIELD = [(-900, -700), (900, -700), (900, 700), (-900, 700)]
POND = [(100, 100), (300, 100), (300, 200), (100, 200)]
WOOD = [(1500, 0), (2100, 0), (2100, 400)]
FINDER = "{type: bearing, rate: 1, noise: 0.1, detection: {range: 350}}"


def degrees(corners, closed=True):
    """Return longitudes and latitudes."""
    ways = ((np.degrees(np.arctan2(x, y)), np.hypot(x, y)) for x, y in corners)
    places = [Geod(ellps="WGS84").fwd(8.0, 47.0, *way)[:2] for way in ways]
    return places + places[:closed]


def feature(kind, coordinates, **properties):
    geometry = kind and {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def collection(*features, **more):
    return json.dumps({"type": "FeatureCollection", "features": features, **more})


def kml_ring(corners):
    places = "\n\t".join(f"{east},{north},0" for east, north in degrees(corners))
    return f"<coordinates>{places}</coordinates>"


def kml_polygon(name, outer, *holes):
    rings = [("outer", outer), *(("inner", hole) for hole in holes)]
    sides = (
        f"<{s}BoundaryIs><LinearRing>{kml_ring(r)}</LinearRing></{s}BoundaryIs>" for s, r in rings
    )
    return f"<Placemark><name>{name}</name><Polygon>{''.join(sides)}</Polygon></Placemark>"


def kml(*marks):
    pin = "<Placemark><name>Car</name><Point><coordinates>8,47</coordinates></Point></Placemark>"
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n<kml xmlns="http://www.opengis.net/kml/2.2">'
        f"<Document>{pin}{''.join(marks)}</Document></kml>"
    )


def zipped(text, name="doc.kml"):
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, text)
    return data.getvalue()


def points(corners):
    return "#saved\r\n" + "".join(f"{north} {east}\r\n" for east, north in corners)


def items(*rows):
    lines = (
        f"{k}\t0\t3\t{command}\t{size}\t0\t0\t0\t{north}\t{east}\t0\t1\n"
        for k, (command, size, (east, north)) in enumerate([(16, 0, (8, 47)), *rows])
    )
    return "QGC WPL 110\n" + "".join(lines)


SWISS = Transformer.from_crs(4326, 2056, always_xy=True)
AS_SAVED = {
    "kml": kml(kml_polygon("Field", FIELD)),
    "kml in utf-16": kml(kml_polygon("Field", FIELD)).replace("UTF-8", "UTF-16").encode("utf-16"),
    "a closed path": kml(f"<Placemark><LineString>{kml_ring(FIELD)}</LineString></Placemark>"),
    "kmz": zipped(kml(f"<Folder>{kml_polygon('Field', FIELD)}</Folder>")),
    "poly": points(degrees(FIELD)),
    "poly with decimal commas": points(degrees(FIELD)).replace(".", ","),
    "fen": points(degrees([(0, 0)], False) + degrees(FIELD)),
    "waypoints": items(*((5001, 4, place) for place in degrees(FIELD, False))),
    "qgis": collection(
        feature(None, None, name=None),
        feature("MultiPolygon", [[[SWISS.transform(*place) for place in degrees(FIELD)]]]),
        crs={"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::2056"}},
    ),
    "caltopo": collection(
        feature("Point", [8, 47, 0, 0], title="Last seen"),
        feature("Polygon", [[[*place, 0, 0] for place in degrees(FIELD)]], title="A"),
    ),
}


@pytest.fixture
def loaded(tmp_path):
    def load(content, prior="{area: site}", airspace=""):
        (tmp_path / "site").write_bytes(content if isinstance(content, bytes) else content.encode())
        more = "origin: [47, 8]\n" + (airspace and f"airspace: {airspace}")
        return load_scenario(write(tmp_path, searching(prior, FINDER, more)))

    return load


@pytest.mark.parametrize("way", AS_SAVED)
def test_each_kind_of_file_is_told_by_its_content_and_gives_the_same_ground(loaded, way):
    scenario = loaded(AS_SAVED[way], airspace="{keep_in: site}")
    for corners in (scenario.airspace.keep_in[0], scenario.prior.regions[0].corners):
        assert Polygon(corners).hausdorff_distance(Polygon(FIELD)) < 0.01


def test_an_area_is_even_over_all_its_polygons_and_not_their_holes(loaded):
    overlap = [(800, 0), (1000, 0), (1000, 100), (800, 100)]
    marks = kml_polygon("A", FIELD, POND), kml_polygon("B", WOOD[::-1]), kml_polygon("C", overlap)
    (area,) = loaded(kml(*marks, kml_polygon("Keep out", POND))).prior.regions
    exact = Polygon(FIELD, [POND]).union(Polygon(WOOD)).union(Polygon(overlap))
    assert area.size == pytest.approx(exact.area, rel=1e-6)
    assert area.moments[0] == pytest.approx(exact.centroid.coords[0], abs=0.01)
    assert area.contains(np.array([[200.0, 150], [2000, 50], [1200, 50]])).tolist() == [0, 1, 0]
    cover = area.even_points(4096)
    assert np.mean(cover[:, 0] > 1400) == pytest.approx(Polygon(WOOD).area / exact.area, abs=0.003)
    assert area.moments[1] == pytest.approx(np.cov(cover.T), abs=2000)


def test_shapes_are_chosen_by_their_title_or_their_folders(loaded, tmp_path):
    site = kml(
        kml_polygon("Field", FIELD),
        kml_polygon("Forêt", WOOD),
        f"<Folder><name>Water</name>{kml_polygon('Pond', POND)}</Folder>",
    )
    airspace = "{keep_in: {file: site, title: field}, keep_out: [{file: site, title: [Water]}]}"
    scenario = loaded(site, "{area: {file: site, title: Forêt}}", airspace)
    assert scenario.prior.means[0] == pytest.approx(np.mean(WOOD, axis=0), abs=0.01)
    assert (len(scenario.airspace.keep_in), len(scenario.airspace.keep_out)) == (1, 1)
    (copy := tmp_path / "copy").mkdir()
    for name, data in bundle(tmp_path / "scenario.yaml").items():
        (copy / name).write_bytes(data)
    assert load_scenario(copy / "scenario.yaml").prior.means == pytest.approx(scenario.prior.means)
    with pytest.raises(InputError, match="choose among a file's polygons by 'title'"):
        loaded(site, airspace="{keep_in: site}")
    with pytest.raises(InputError, match="is called 'Car'; it has 'Field', 'Forêt', 'Pond', 'Wa"):
        loaded(site, "{area: {file: site, title: Car}}")


def test_mission_planners_fence_says_what_each_zone_is(loaded):
    rows = [(5001, 4, place) for place in degrees(FIELD, False)]
    rows += [(5002, 4, place) for place in degrees(POND, False)] + [(5004, 60, (8, 47))]
    airspace = loaded(items(*rows), airspace="{file: site}").airspace
    assert (len(airspace.keep_in), len(airspace.keep_out), airspace.keep_out[1].radius) == (
        1,
        2,
        60,
    )
    with pytest.raises(InputError, match="ends after 3 corners"):
        loaded(items(*rows[1:]))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (AS_SAVED["kml"][:-20], "is not whole XML"),
        ('<!DOCTYPE kml [<!ENTITY a "b">]><kml/>', "defines entities"),
        (zipped("", "picture.png"), "no KML in it"),
        (zipped(" " * 2**25), "more than the limit of 16 MiB"),
        (AS_SAVED["kmz"][:60], "damaged KMZ"),
        ("corner one\n", "line 1 is not 2 numbers"),
        (AS_SAVED["qgis"].replace("::2056", "::1"), "projection .* is not known"),
        (kml(), "has no polygon or circle"),
    ],
    ids=lambda value: value if len(value) < 32 and isinstance(value, str) else "",
)
def test_a_file_that_cannot_be_used_is_refused_with_its_cause(loaded, content, message):
    with pytest.raises(InputError, match=f"prior.area: .*site: .*{message}"):
        loaded(content)


@given(st.sampled_from(list(AS_SAVED)), st.floats(0, 1), st.integers(0, 30), st.binary(max_size=3))
def test_any_edit_is_read_or_refused_politely(loaded, way, share, cut, inserted):
    data = AS_SAVED[way] if isinstance(AS_SAVED[way], bytes) else AS_SAVED[way].encode()
    at = int(share * len(data))
    with suppress(InputError):
        assert loaded(data[:at] + inserted + data[at + cut :]).prior.regions[0].size > 0


def test_an_accented_name_in_windows_code_page_is_read(tmp_path, caplog):
    text = SMALL.replace("prior:", "prior:\n  name: Rätt été")
    (tmp_path / "a.yaml").write_bytes(text.encode("cp1252"))
    assert load_scenario(tmp_path / "a.yaml").target_names == ("Rätt été",)
    assert "names are read as cp1252" in caplog.text

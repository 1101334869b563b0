"""No command writes over a file that it reads."""

import shutil

import pytest

from fim_planner import load_scenario, save_table, solve_table

from helpers import DATA, ROOT, SMALL, write

FENCE = """<kml><Placemark><name>keep_in</name><Polygon><outerBoundaryIs><LinearRing><coordinates>
7.9,46.9 8.1,46.9 8.1,47.1 7.9,47.1 7.9,46.9</coordinates></LinearRing></outerBoundaryIs></Polygon>
</Placemark></kml>"""


@pytest.fixture
def refused(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def contents():
        return {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}

    def check(command):
        before = contents()
        code, _, said = cli(*command.split())
        assert (code, "of this command, so it is left alone" in said) == (2, True), said
        assert contents() == before

    return check


@pytest.mark.parametrize(
    "command",
    [
        "plan scenario.yaml --geojson scenario.yaml",
        "plan scenario.yaml --geojson new.json --qgc-plan site.kml",
        "plan scenario.yaml --geojson link/site.kml",
        "plan scenario.yaml --geojson new.json --qgc-plan link/new.json",
        "plan scenario.yaml --geojson new.png --plot new.png",
        "plan scenario.yaml --table table.npz --geojson table.npz",
        "solve scenario.yaml -o site.kml",
        "locate scenario.yaml log.csv --kml site.kml",
        "locate scenario.yaml log.csv --rows log.csv",
        "locate scenario.yaml log.csv --track track.gpx --gpx track.gpx",
        "locate scenario.yaml bag --geojson bag/metadata.yaml",
        "locate scenario.yaml bag/metadata.yaml --geojson bag/part_0.db3",
    ],
)
def test_an_input_or_another_output_is_not_overwritten(refused, tmp_path, command):
    path = write(tmp_path, SMALL + "origin: [47, 8]\nairspace: {file: site.kml}")
    write(tmp_path, FENCE, "site.kml")
    write(tmp_path, "time,x,y,doppler\n0,0,0,1\n1,20,0,0\n2,40,0,-1\n", "log.csv")
    (tmp_path / "link").symlink_to(tmp_path)
    (tmp_path / "bag").mkdir()
    for name in "track.gpx", "bag/metadata.yaml", "bag/part_0.db3":
        write(tmp_path, "kept", name)
    if "--table" in command:
        save_table(solve_table(load_scenario(path)), tmp_path / "table.npz")
    refused(command)


@pytest.mark.parametrize("name", ["gorge.asc", "gorge.asc.aux.xml"])
def test_an_elevation_model_and_its_side_files_are_not_overwritten(refused, tmp_path, name):
    for one in "gorge.yaml", "gorge.asc":
        shutil.copy(ROOT / "config" / one, tmp_path)
    write(tmp_path, "<PAMDataset/>", "gorge.asc.aux.xml")
    refused(f"solve gorge.yaml -o {name}")


def test_no_aircraft_of_a_fleet_has_its_mission_written_over_another_file(refused, tmp_path):
    fleet = "fleet: [{name: a, start: [0, 0, 0]}, {name: b, start: [0, 0, 3]}]\ngoal: {radius: 9}"
    write(tmp_path, SMALL.replace("start: [-200.0, 50.0, 1.0]", fleet), "m_b.yaml")
    refused("plan m_b.yaml --origin 47 8 --qgc-plan m.yaml")


@pytest.mark.parametrize("command", ["locate search/flight_2 --geojson", "report search -o"])
def test_an_earlier_flight_of_a_search_is_not_overwritten(refused, tmp_path, command):
    shutil.copytree(DATA / "search_3", tmp_path / "search")
    refused(f"{command} search/flight/log.csv")


def test_an_earlier_output_is_replaced(cli, tmp_path):
    path = write(tmp_path, SMALL + "origin: [47, 8]")
    output = write(tmp_path, "old", "scenario.geojson")
    assert cli("plan", path, "--geojson", output)[0] == 0
    assert "FeatureCollection" in output.read_text()

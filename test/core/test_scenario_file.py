import codecs

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fim_planner import InputError, load_scenario
from fim_planner.scenario.shipped import shipped_scenarios
from fim_planner.table.solve import describe_problem

from helpers import SMALL, write


def essence(path):
    scenario = load_scenario(path)
    return (
        describe_problem(scenario),
        scenario.start,
        scenario.solver,
        scenario.prior.covariances.tolist(),
    )


@pytest.mark.parametrize("name", shipped_scenarios())
def test_every_shipped_scenario_loads_by_name(name):
    assert np.linalg.eigvalsh(load_scenario(name).prior.covariances).min() > 0


AS_PEOPLE_WRITE = {
    "exponent": SMALL.replace("406000000.0", "406e6").encode(),
    "integers": SMALL.replace(".0", "").encode(),
    "quoted": SMALL.replace("4.0", '"4.0"').replace("30.0", "'3e1'").encode(),
    "capitals": SMALL.replace("doppler", "Doppler").replace("horizon", "Horizon").encode(),
    "byte-order mark": codecs.BOM_UTF8 + SMALL.encode(),
    "utf-16": SMALL.encode("utf-16"),
    "utf-16 unmarked": SMALL.encode("utf-16-be"),
    "code page": ("# 45° über München…\n" + SMALL).encode("cp1252"),
    "crlf": SMALL.replace("\n", "\r\n").encode(),
    "tabs": SMALL.replace("horizon: ", "horizon:\t").encode(),
    "document marks": f"---\n{SMALL}wind:\n...\n".encode(),
}


@pytest.mark.parametrize("way", AS_PEOPLE_WRITE)
def test_files_as_people_write_them_read_like_a_clean_one(tmp_path, monkeypatch, way):
    monkeypatch.setenv("HOME", str(tmp_path))
    (tmp_path / "vol à vue.yaml").write_bytes(AS_PEOPLE_WRITE[way])
    assert essence("~/vol à vue.yaml") == essence(write(tmp_path))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("horizon", "horizen", r":2: unknown key 'horizen'; did you mean 'horizon'\?"),
        ("noise: 4.0", "noise: 4, noise: 5", r"sensors\[0\]\.noise: this key is repeated"),
        ("doppler", "dopler", r"sensors\[0\]\.type: .*did you mean 'doppler'"),
        ("4.0", ".nan", r"noise: expected a finite number"),
        ("4.0", "-4", r"noise: must be positive"),
        ("4.0", "4 Hz", r"noise: expected a finite number with no unit"),
        ("4.0", "yes", r"noise: expected a finite number"),
        ("[0.0, 900.0]", "[0, -900]", r"prior\.covariance: .*not positive definite"),
        ("0.0], [0.0, 900", "2000], [2000, 900", r"prior\.covariance: .*not positive definite"),
        ("0.0], [0.0, 900", "1], [500, 900", r"prior\.covariance: .*not symmetric"),
        ("rate: 0.2", "rate: 12", r"max_turn_rate: 12 can only be in degrees; write 0.2094"),
        ("50.0, 1.0]", "50, 270]", r"start\[2\]: 270 can only be in degrees"),
        (
            "4.0}",
            "4, field_of_view: {azimuth: 0, depression: 35, half_angle: 0.4}}",
            "depression: 35 can only be in degrees",
        ),
        ("30.0", "1e9", r"horizon: must be from 0.1 to 21600"),
        ("[31, 31, 24]", "[2000, 2000, 2000]", r"solver\.nodes: .*over the limit"),
        ("30.0", "[" * 100 + "]" * 100, "nested deeper than the limit"),
        ("30.0", "30\n" + "#" * 300_000, "larger than the limit"),
        ("30.0", "30\nwind: [30, 0]", "wind: must be slower"),
        ("30.0", "!!python/object/apply:os.getpid []", "horizon: expected a number"),
        (", carrier_frequency: 406000000.0", "", "'carrier_frequency' is missing"),
        ("{speed", "{{speed", "not valid YAML"),
        (SMALL, "", "is empty"),
    ],
    ids=lambda text: text[:24],
)
def test_mistakes_name_the_file_and_the_key(tmp_path, old, new, message):
    with pytest.raises(InputError, match=f"scenario.yaml.*{message}"):
        load_scenario(write(tmp_path, SMALL.replace(old, new)))


@given(st.integers(0, len(SMALL)), st.integers(0, 8), st.binary(max_size=6))
def test_any_edit_loads_or_is_refused_politely(tmp_path, at, cut, inserted):
    (tmp_path / "edited.yaml").write_bytes(
        SMALL.encode()[:at] + inserted + SMALL.encode()[at + cut :]
    )
    try:
        assert load_scenario(tmp_path / "edited.yaml").horizon > 0
    except InputError as error:
        assert "edited.yaml" in str(error)


def test_a_misspelt_shipped_name_gets_the_near_match():
    with pytest.raises(InputError, match="did you mean 'nose_camera'"):
        load_scenario("nosecamera")


def test_taylor_warns_where_it_breaks_down(tmp_path, caplog):
    load_scenario(write(tmp_path, SMALL.replace("2500", "900") + "expectation: taylor\n"))
    assert caplog.text == ""
    load_scenario(write(tmp_path, SMALL.replace("2500", "25000") + "expectation: taylor\n"))
    assert "taylor breaks down" in caplog.text

"""A sensor's `source`, as a user meets it: in the scenario, in `init` and in `listen`."""

import time

import numpy as np
import pytest

from fim_planner import InputError, load_scenario
from fim_planner.formats.topics import sigma_in, vector_of
from fim_planner.model.detection import Detection
from fim_planner.receivers.programs import PROGRAMS
from fim_planner.table.solve import describe_problem

from helpers import searching, write
from programs import (
    CSV,
    NOW,
    ONE,
    STATUS,
    kraken_line,
    kraken_status,
    until,
    web_server,
    with_source,
)


@pytest.mark.parametrize(
    ("program", "keys", "message"),
    [
        ("kraken", "", "did you mean 'krakensdr_doa'"),
        ("krakensdr_doa", "address: 'udp:5'", "expected http://HOST:PORT"),
        ("krakensdr_doa", "address: 'http://a:1/b?c'", "expected http://HOST:PORT"),
        ("krakensdr_doa", "unit: deg", "has no such key"),
        ("lines", "address: 'exec:rtl_433 -F json'", "expected udp:PORT or"),
        ("lines", "address: 'serial:spy:///dev/null?file=a,9600'", "expected udp:PORT or"),
        ("lines", "address: 'file:a.csv'", "file:/PATH"),
        ("lines", "command: ls", "unknown key"),
        ("lines", "targets: [a, b]", "has 2 items, and needs one for each of the prior's 1"),
        ("lines", "fields: {value: [a, b]}", "'value' with 1 name"),
        ("lines", "camera: {fx: 1, fy: 1, cx: 1, cy: 1}", "needs a line_of_sight sensor"),
    ],
)
def test_a_source_that_cannot_be_is_refused_by_name(tmp_path, program, keys, message):
    with pytest.raises(InputError, match=f"sensors.0..source.*{message}"):
        with_source(tmp_path, program, keys)


@pytest.mark.parametrize("receiver", [*PROGRAMS, "camera"])
def test_init_writes_a_source_that_loads_and_needs_no_other_table(cli, tmp_path, receiver):
    more = ["--sensor", "range"] * (receiver == "lines")
    text = cli("init", "--receiver", receiver, *more)[1]
    scenario = load_scenario(write(tmp_path, text))
    assert scenario.sensors[0].source.address == PROGRAMS.get(receiver, PROGRAMS["lines"]).address
    without = text[: text.index("  source:")] + text[text.index("\n# Where the aircraft") :]
    if view := scenario.sensors[0].field_of_view:  # which the lens no longer gives
        without = without.replace("    azimuth", f"    half_angle: {view.half_angle}\n    azimuth")
    assert describe_problem(load_scenario(write(tmp_path, without))) == describe_problem(scenario)
    assert cli("init", "--receiver", receiver, "--sensor", "doppler")[0] == 2 * (not more)


def test_listen_shows_degrees_with_their_rate_and_age(cli, tmp_path):
    pages = {
        STATUS: lambda: kraken_status(time.time() - NOW),
        CSV: lambda: kraken_line(time.time(), 330),
    }
    with web_server(pages) as port:
        with_source(tmp_path, "krakensdr_doa", f"address: 'http:{port}'")
        out = until(
            lambda: (
                "a second" in (out := cli("listen", tmp_path / "scenario.yaml", "--seconds", 1)[1])
                and out
            )
        )
    assert "bearing  target 0 (434000000)   30.0° left of the nose  confidence 18" in out
    assert ": listening" in out and " s old" in out
    assert "no sensor has a 'source'" in cli("listen", "paper")[2]


@pytest.mark.parametrize(("kind", "value"), [("bearing", [0.3]), ("line_of_sight", [0.6, 0, -0.8])])
def test_a_sigma_travels_in_the_vector_only_where_the_scenario_says(tmp_path, kind, value):
    def sensor(own):
        keys = f"{{type: {kind}, rate: 1, noise: 0.1, own_sigma: {own}}}"
        return load_scenario(write(tmp_path, searching(ONE, keys))).sensors[0]

    vectors = [
        vector_of(sensor(True), Detection(0, 0, 0, np.array(value), sigma=s))
        for s in (0.4, None, 1e9)
    ]
    assert [sigma_in(sensor(True), vector) for vector in vectors[:2]] == [pytest.approx(0.4), None]
    assert sigma_in(sensor(False), vectors[0]) is None
    with pytest.raises(InputError, match="nowhere near"):
        sigma_in(sensor(True), vectors[2])

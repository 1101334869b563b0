"""Other programs' live readings: each decoder by itself, and each transport on loopback."""

import json
import math
import os
import socket
import struct
import time
from contextlib import contextmanager
from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from fim_planner import InputError, load_scenario
from fim_planner.formats.topics import sigma_in, vector_of
from fim_planner.model.detection import Detection
from fim_planner.model.viewpoint import VIEWPOINT, Viewpoint
from fim_planner.receivers.intake import Intake
from fim_planner.receivers.program import Message
from fim_planner.receivers.programs import PROGRAMS
from fim_planner.receivers.tap import Tap
from fim_planner.table.solve import describe_problem

from helpers import searching, write
from programs import free_port, kraken_line, kraken_xml, pulse, send, until, web_server

NOW = 1.8e9
ONE = "{mean: [0, 0], covariance: [[1e4, 0], [0, 1e4]]}"
TWO = f"[{ONE}, {ONE}]"
CSV, XML, STATUS = "/DOA_value.html", "/doa.xml", "/status.json"
TYPES = {"uavrt": "signal_strength", "rtl_433": "signal_strength"}


@pytest.fixture
def scenario_of(tmp_path):
    def load(program, keys="", prior=ONE, sensor=None):
        sensor = sensor or f"type: {TYPES.get(program, 'bearing')}"
        source = f"{{program: {program}, {keys}}}"
        text = searching(prior, f"{{{sensor}, rate: 1, noise: 0.1, source: {source}}}")
        return load_scenario(write(tmp_path, text))

    return load


@pytest.fixture
def intake_of(scenario_of):
    def make(*arguments, **options):
        scenario = scenario_of(*arguments, **options)
        intake = Intake(scenario.sensors[0], scenario.target_labels)

        def take(data, seconds, page=""):
            message = Message(data if isinstance(data, bytes) else data.encode(), page)
            return list(intake.take(message, NOW + seconds))

        return take, lambda seconds: intake.condition(NOW + seconds)

    return make


def status(seconds, well=True):
    return json.dumps({"timestamp_ms": round(1e3 * (NOW + seconds)), "daq_ok": well})


def test_a_source_to_the_left_is_positive_in_each_of_the_krakens_outputs(intake_of):
    take, _ = intake_of("krakensdr_doa")
    assert take(kraken_line(NOW - 1, 10), 0, CSV) + take("", 0, XML) == []  # it may be old
    (by_csv,) = take(kraken_line(NOW + 1, 330), 1.5, CSV)
    assert take(kraken_xml(NOW + 1, 30), 1.5, XML) + take(kraken_line(NOW + 1, 330), 2, CSV) == []
    (by_xml,) = take(kraken_xml(NOW + 2, 30), 2.5, XML)
    assert take(kraken_line(NOW + 1, 330), 3, CSV) == []
    assert by_csv.values + by_xml.values == pytest.approx([math.radians(30)] * 2)
    assert (by_csv.time - NOW, by_xml.time - NOW) == pytest.approx((0.782, 1.782), abs=1e-3)


def test_a_kraken_listens_only_while_its_status_moves_on_and_is_well(intake_of):
    take, condition = intake_of("krakensdr_doa")
    states = []
    for seconds, text in enumerate([status(0), status(1), "{", *[status(1)] * 3, status(6)]):
        take(text, seconds, STATUS)
        states.append(condition(seconds).listening)
    assert states == [False, True, True, True, True, False, True]
    take(status(7, well=False), 7, STATUS)
    assert (condition(7).listening, "daq_ok is false" in condition(7).problem) == (False, True)


def test_the_suites_held_bearing_is_a_sign_of_life_and_no_reading(intake_of):
    take, condition = intake_of("krakensdr_suite")
    heard = [
        take(kraken_line(NOW + k, angle, confidence, length=0), k, CSV)
        for k, (angle, confidence) in enumerate([(9, 0.5), (9, 0.5), (9, 0.6), (9, 0.6), (8, 0.6)])
    ]
    assert (list(map(len, heard)), condition(4).listening) == ([0, 0, 1, 0, 1], True)
    for k in range(5, 9):  # while it calibrates, the whole reply is repeated
        take(kraken_line(NOW + 4, 8, 0.6, length=0), k, CSV)
    assert condition(8) == (False, "it has stalled")
    for k in range(3):
        take(kraken_line(NOW + 9, 8), 9 + k, CSV)
    assert "is that of krakensdr_doa" in condition(11).problem


def test_channels_go_to_their_targets_and_a_doubtful_bearing_counts_less(intake_of):
    take, _ = intake_of("krakensdr_doa", "targets: [433.92e6, [434e6, 435e6]]", TWO)
    take("", 0, CSV)
    channels = 434_000_000, 433_920_100, 440_000_000, 435_000_000
    heard = take("".join(kraken_line(NOW + 1, 90, 20, one) for one in channels), 1, CSV)
    assert [(one.target, one.sigma) for one in heard] == [
        (1, 0.1),
        (0, 0.1),
        (None, None),
        (1, 0.1),
    ]
    sigmas = [
        take(kraken_line(NOW + k, 90, level), k, CSV)[0].sigma
        for k, level in ((2, 10), (3, 1), (4, 40))
    ]
    assert sigmas == pytest.approx([0.2, 0.4, 0.1])


@pytest.mark.parametrize(
    ("host", "offset", "age"),
    [("127.0.0.1", 0, 4.0), ("192.0.2.1", -3e8, 0.7), ("192.0.2.1", 40, 0.7)],
)
def test_a_readings_age_is_known_whether_or_not_the_clocks_agree(intake_of, host, offset, age):
    take, _ = intake_of("lines", f"address: 'udp:{host}:5005'")
    quickest = 3.3 * (not offset)
    for k, trip in enumerate([0.4, 0.0, 0.2, 0.7]):
        stamp = NOW + offset + k - trip - quickest + 1e-3
        (heard,) = take(json.dumps({"value": k, "time": stamp}), k)
    assert NOW + k - heard.time == pytest.approx(age, abs=0.01)
    assert take(json.dumps({"value": k, "time": stamp}), k + 1) == []


def test_a_pulse_of_the_python_detector_is_timed_at_the_middle_of_its_segment(intake_of):
    take, condition = intake_of("uavrt", "targets: [2, 4]", TWO)
    beats = pulse(2, 0, 0, frequency=0) + pulse(4, 0, 0, frequency=0)
    assert (take(beats, 0), condition(0).listening) == ([], False)
    assert take(pulse(2, NOW - 9, 0, status=3), 1.2) == []
    assert condition(2).problem == "no sign of life for target 1 has come"
    take(pulse(4, NOW - 9, -math.inf), 1.2)
    (heard,) = take(pulse(5, NOW + 1.1, 21.5), 11.3)
    assert (heard.target, heard.values, heard.time - NOW) == (1, (21.5,), pytest.approx(6.15))
    assert condition(12).listening
    take(beats, 30)  # which go on when the radio is unplugged
    assert condition(30) == (False, "it has stalled")


@pytest.mark.parametrize("padding", [b"", b"\0"], ids=["60 bytes", "61 bytes"])
def test_pulses_come_in_groups_and_in_later_layouts(intake_of, padding):
    take, condition = intake_of("uavrt")
    group = take(b"".join(pulse(2, NOW - 2 * k, 20 + k, place=3 - k) for k in (2, 1, 0)), 0.5)
    assert [(one.time - NOW, *one.values) for one in group] == [(-4, 22), (-2, 21), (0, 20)]
    take(pulse(2, 0, 0, frequency=0), 20)
    assert condition(21).listening
    payload = struct.pack("<IIHBB", 150_000_000, 1, 1, 1, 1) + padding
    payload += struct.pack("<6d", NOW + 21, NOW + 23, 17.0, 2.0, 17.0, 1e-10)
    (heard,) = take(struct.pack("<IHHIII", 0x50445454, 2, len(payload), 0, 0, 2) + payload, 22)
    assert (heard.time - NOW, heard.values) == (21, (17.0,))
    assert take(pulse(2, NOW, 9)[:90], 22) == []
    assert condition(22) == (False, "a datagram of 90 bytes has no known layout")


@pytest.mark.parametrize(
    ("keys", "lines"),
    [
        ("{value: df.angle, sigma: df.error}", ['{"df": {"angle": 90, "error": 3}}']),
        ("{value: angle, sigma: error}", ["n;angle;error", "1;90,0;3"]),
        ("{value: 2, sigma: 3}", ["$DF,90,3\r\n"]),
    ],
)
def test_lines_of_json_or_csv_are_read_by_the_scenarios_fields(intake_of, keys, lines):
    take, condition = intake_of("lines", f"fields: {keys}, unit: clockwise")
    (heard,) = [one for line in lines for one in take(line, 0)]
    assert (*heard.values, heard.sigma) == pytest.approx(np.radians([-90, 3]))
    assert (heard.time, condition(1).listening) == (NOW, True)


@pytest.mark.parametrize(
    ("line", "problem"),
    [
        ('{"valeu": 1}', "has no field 'value'"),
        ('{"value": NaN}', "has 'nan' for a number"),
        ('{"value": 1', "is not a whole JSON object"),
        ("[" * 5000, "has no field"),
        ('{"value": 1, "time": 1.5}', "s late"),
    ],
    ids=range(5),
)
def test_rubbish_is_named_and_is_not_silence(intake_of, line, problem):
    take, condition = intake_of("lines")
    take(json.dumps({"heartbeat": 1, "time": NOW + 0.01}), 0)
    assert (condition(0.5), take(line, 0.5)) == ((True, ""), [])
    assert (condition(1).listening, problem in condition(1).problem) == (False, True)


def test_rtl_433s_second_device_is_named_and_not_taken_for_the_first(intake_of):
    take, condition = intake_of("rtl_433")
    prefix = "<165>1 2026-06-01T09:30:00Z pi rtl_433 - - - "
    take(prefix + '{"time": "2026-06-01 09:30:00", "frames": {"count": 0}}', 0)
    assert condition(1) == (True, "")
    line = prefix + '{"time": "@0.2s", "model": "Nexus-TH", "id": %d, "rssi": -12.5}'
    heard = take(line % 181, 1) + take(line % 7, 1)
    assert [(one.target, one.label, one.values) for one in heard] == [
        (0, "Nexus-TH 181", (-12.5,)),
        (None, "Nexus-TH 7", (-12.5,)),
    ]
    assert "'Nexus-TH 7' is heard too" in condition(2).problem


SAMPLES = {
    "krakensdr_doa": [(kraken_line(NOW, 9), CSV), (kraken_xml(NOW, 9), XML), (status(0), STATUS)],
    "krakensdr_suite": [(kraken_line(NOW, 9, length=0), CSV)],
    "uavrt": [(pulse(2, NOW, 20), "")],
    "lines": [
        ('{"value": 1.5, "time": 1800000000.5}', ""),
        ("value,time\n1.5,2027-01-15T08:00:00.5Z", ""),
    ],
}


@given(st.sampled_from(list(SAMPLES)), st.integers(0, 10**6))
def test_no_edit_of_a_message_raises_or_gives_a_reading_that_is_not_finite(
    intake_of, program, seed
):
    (take, condition), random = intake_of(program), np.random.default_rng(seed)
    for k in range(40):
        data, page = SAMPLES[program][k % len(SAMPLES[program])]
        data, at = data if isinstance(data, bytes) else data.encode(), int(random.integers(100))
        junk = [b"", b"e999", b"-", b"nan", b"\xff\x7f", random.bytes(4)][random.integers(6)]
        for heard in take(data[:at] + junk + data[at + len(junk) * (k % 2) :], k / 10, page):
            assert math.isfinite(sum(heard.values)) and -16 < heard.time - NOW <= k / 10 + 1e-3
    assert isinstance(condition(4).problem, str)


@pytest.fixture
def tap_of(scenario_of):
    @contextmanager
    def follow(*arguments):
        scenario = scenario_of(*arguments)
        tap = Tap(scenario.sensors[0], scenario.target_labels)
        try:
            yield tap
        finally:
            tap.close()

    return follow


def says(tap, text, each=lambda: None):
    return until(lambda: text in tap.condition().problem and not tap.condition().listening, each)


def test_a_web_page_that_is_down_torn_huge_or_moved_is_named_and_tried_again(tap_of):
    port, pages = free_port(socket.SOCK_STREAM), {STATUS: lambda: status(time.time() - NOW)}
    with tap_of("krakensdr_doa", f"address: 'http://127.0.0.1:{port}'") as tap:
        says(tap, "Connection refused; trying again")
        with web_server(pages, port):
            for page, problem in (
                (kraken_line(0, 9)[:400], "and a KrakenSDR's line 377"),
                ("9" * 2**22, "longer than the limit of 256 KiB"),
                (302, "HTTP status 302"),
            ):
                pages[CSV] = lambda page=page: page
                says(tap, problem)
            assert tap.drain() == []
            pages[CSV] = lambda: kraken_line(time.time(), 270)
            assert until(tap.drain)[0].values == pytest.approx([math.pi / 2])
            until(lambda: tap.condition().listening)
        says(tap, "trying again")


def test_datagrams_are_taken_on_loopback_only_and_a_taken_port_is_named(tap_of):
    port = free_port()
    with tap_of("uavrt", f"address: 'udp:{port}', timeout: 0.2") as tap:
        assert tap.name == f"uavrt at udp:127.0.0.1:{port}"
        heard = until(tap.drain, lambda: send(port, pulse(2, time.time(), 20, place=1)))
        assert heard[0].values == (20,)
        says(tap, "it has stalled")
        says(tap, "no known layout", lambda: send(port, b"1" * 60001))
        with tap_of("uavrt", f"address: 'udp:{port}'") as second:
            says(second, "in use")


def test_a_tcp_stream_may_tear_a_line_never_end_one_or_hang_up(tap_of):
    with socket.create_server(("127.0.0.1", 0)) as server:
        port = server.getsockname()[1]
        with tap_of("lines", f"address: 'tcp:{port}'") as tap:
            for value in (1, 2):
                with server.accept()[0] as connection:
                    connection.sendall(b"x" * 2**18)
                    says(
                        tap,
                        "a line is longer than the limit",
                        lambda c=connection: c.sendall(b"x" * 2**15),
                    )
                    connection.sendall(b'x\n{"val')
                    time.sleep(0.15)
                    connection.sendall(b'ue": %d}\n{"value": 9' % value)
                    assert [one.values for one in until(tap.drain)] == [(value,)]


def test_a_growing_file_is_followed_from_its_end_and_across_a_replacement(tap_of, tmp_path):
    path = tmp_path / "readings.csv"

    def grow(value, heard):
        with path.open("a") as file:
            file.write(f"\n3,{value}\n")
        heard += [one.values for one in tap.drain()]

    with tap_of("lines", f"address: 'file:{path}'") as tap:
        says(tap, "No such file")
        for value in (1, 2):
            write(tmp_path, "n,value\n1,7\n2,", "new.csv").replace(path)
            heard = []
            until(lambda v=value, h=heard: (v,) in h, partial(grow, value, heard))
            assert (7,) not in heard
    with tap_of("lines", f"address: 'file:{os.devnull}'") as tap:
        says(tap, "neither a file nor a named pipe")


def test_a_serial_port_is_read(tap_of):
    pytest.importorskip("serial", reason="the mavlink extra is not installed")
    ours, theirs = os.openpty()
    with tap_of(
        "lines", f"address: 'serial:{os.ttyname(theirs)},115200', fields: {{value: 2}}"
    ) as tap:
        assert until(tap.drain, lambda: os.write(ours, b"A,0.25\r\n"))[0].values == (0.25,)
        os.close(ours)
        says(tap, "trying again")
    os.close(theirs)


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
def test_a_source_that_cannot_be_is_refused_by_name(scenario_of, program, keys, message):
    with pytest.raises(InputError, match=f"sensors.0..source.*{message}"):
        scenario_of(program, keys)


@pytest.mark.parametrize("receiver", [*PROGRAMS, "camera"])
def test_init_writes_a_source_that_loads_and_needs_no_other_table(cli, tmp_path, receiver):
    more = ["--sensor", "range"] * (receiver == "lines")
    text = cli("init", "--receiver", receiver, *more)[1]
    scenario = load_scenario(write(tmp_path, text))
    assert scenario.sensors[0].source.address == PROGRAMS.get(receiver, PROGRAMS["lines"]).address
    without = text[: text.index("  source:")] + text[text.index("\n# Where the aircraft") :]
    assert describe_problem(load_scenario(write(tmp_path, without))) == describe_problem(scenario)
    assert cli("init", "--receiver", receiver, "--sensor", "doppler")[0] == 2 * (not more)


def test_listen_shows_degrees_with_their_rate_and_age(cli, scenario_of, tmp_path):
    pages = {STATUS: lambda: status(time.time() - NOW), CSV: lambda: kraken_line(time.time(), 330)}
    with web_server(pages) as port:
        scenario_of("krakensdr_doa", f"address: 'http:{port}'")
        out = until(
            lambda: (
                "a second" in (out := cli("listen", tmp_path / "scenario.yaml", "--seconds", 1)[1])
                and out
            )
        )
    assert "bearing  target 0 (434000000)   30.0° left of the nose  confidence 18" in out
    assert ": listening" in out and " s old" in out
    assert "no sensor has a 'source'" in cli("listen", "paper")[2]


@given(st.integers(0, 10**6), st.booleans())
def test_a_pixel_leads_back_to_the_direction_that_made_it(scenario_of, seed, on_body):
    random = np.random.default_rng(seed)
    azimuth, depression, roll, heading, bank, pitch = random.uniform(-1.4, 1.4, 6)
    view = f"field_of_view: {{azimuth: {azimuth}, depression: {depression}, half_angle: 0.6}}"
    distortion = [-0.2, 0.05, 0.002, -0.001]
    lens = f"{{fx: 900, fy: 950, cx: 640, cy: 360, roll: {roll}, distortion: {distortion}}}"
    sensor = f"type: line_of_sight, {view}, mount: {'body' if on_body else 'stabilised'}"
    scenario = scenario_of("lines", f"fields: {{value: [u, v]}}, camera: {lens}", sensor=sensor)
    x, y = random.uniform(-0.5, 0.5, 2)
    square = x * x + y * y
    swelling = 1 - 0.2 * square + 0.05 * square**2
    u = 640 + 900 * (x * swelling + 0.004 * x * y - 0.001 * (square + 2 * x * x))
    v = 360 + 950 * (y * swelling - 0.002 * x * y + 0.002 * (square + 2 * y * y))
    airframe = Rotation.from_euler("ZYX", [heading, -pitch * on_body, -bank * on_body])
    wanted = (airframe * Rotation.from_euler("ZYX", [azimuth, depression, roll])).apply([1, -x, -y])
    viewpoint = np.array([Viewpoint(0, 0, 0, 0, heading, bank=bank, pitch=pitch)], VIEWPOINT)
    sights = scenario.sensors[0].source.camera.sights(np.array([[u, v], [1e9, 0]]), viewpoint)
    assert sights[0] == pytest.approx(wanted / np.linalg.norm(wanted), abs=1e-5)
    assert np.isnan(sights[1]).all()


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

"""What each program's messages mean: readings, their age, and signs of life."""

import json
import math
import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fim_planner.receivers.intake import Intake
from fim_planner.receivers.program import Message

from programs import (
    CSV,
    NOW,
    ONE,
    STATUS,
    XML,
    kraken_line,
    kraken_status,
    kraken_xml,
    pulse,
    with_source,
)

TWO = f"[{ONE}, {ONE}]"


@pytest.fixture
def intake_of(tmp_path):
    def make(*arguments, **options):
        scenario = with_source(tmp_path, *arguments, **options)
        intake = Intake(scenario.sensors[0], scenario.target_labels)

        def take(data, seconds, page=""):
            message = Message(data if isinstance(data, bytes) else data.encode(), page)
            return list(intake.take(message, NOW + seconds))

        return take, lambda seconds: intake.condition(NOW + seconds)

    return make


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
    for seconds, text in enumerate(
        [kraken_status(0), kraken_status(1), "{", *[kraken_status(1)] * 3, kraken_status(6)]
    ):
        take(text, seconds, STATUS)
        states.append(condition(seconds).listening)
    assert states == [False, True, True, True, True, False, True]
    take(kraken_status(7, well=False), 7, STATUS)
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
    "krakensdr_doa": [
        (kraken_line(NOW, 9), CSV),
        (kraken_xml(NOW, 9), XML),
        (kraken_status(0), STATUS),
    ],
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

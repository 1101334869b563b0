"""What someone with only a transmitter and a ground station can do, and is told."""

import json
import time
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

pytest.importorskip("pymavlink", reason="the mavlink extra is not installed")

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from airfield import ARDUCOPTER, EVERY_FIRMWARE, PX4_QUAD, airfield, box, place_of
from fim_planner import InputError
from fim_planner.autopilot.bridge import Engagement
from fim_planner.autopilot.downlink import fitted, plain
from fim_planner.autopilot.orders import Instruction
from fim_planner.mission import companions
from fim_planner.model.belief import Belief
from fim_planner.model.cloud import Cloud

from helpers import ROOT, gaussian

FIND = gaussian([400, 250], 25 * np.eye(2))
PINS = {"photo": "CAMERA_FEEDBACK", "vessel": "AIS_VESSEL", "traffic": "ADSB_VEHICLE"}
FOR_THE_STATION = {"HEARTBEAT", "STATUSTEXT", "COMMAND_ACK", *PINS.values()}


def flip(field, channel, pulse):
    field.channels[channel - 1] = pulse
    field.fly(0.5, 0.0)


def report(field, name, values, message=""):
    field.director.companions.note(name, message, values, time.monotonic() + 600)


@EVERY_FIRMWARE
def test_a_switch_engages_only_as_it_moves_and_taking_the_mode_away_wins(firmware):
    with airfield(firmware, engage_channel=9) as field:
        field.channels[8] = 2000
        field.fly(5.0)
        assert not field.director.is_searching
        for pulse, searching in ((1000, False), (2000, True), (1000, False), (2000, True)):
            flip(field, 9, pulse)
            assert field.director.is_searching == searching
        field.mode = 3 << 16 if field.is_px4 else 5
        field.fly(1.0, 0.0)
        field.mode = field.following
        heard = field.fly(6.0, 0.0)
        assert not [message for _, message in heard if message.get_type().startswith("SET_")]
        assert "Search disengaged: mode is now" in field.said


@pytest.mark.parametrize("glitch", [0, 65535, 1500])
def test_a_lost_channel_or_one_stray_pulse_is_no_order(glitch):
    with airfield(engage_channel=9) as field:
        field.fly(5.0)
        field.channels[8] = 2000
        field.fly(0.1)
        flip(field, 9, 1000)
        assert not field.director.is_searching
        flip(field, 9, 2000)
        flip(field, 9, glitch)
        assert field.director.is_searching


def test_buttons_do_nothing_until_they_are_turned_on():
    with airfield(PX4_QUAD) as field:
        field.fly(5.0)
        assert not field.press(1)
        field.fly(2.0)
        assert "Buttons are off" in field.said
        field.director.options = replace(field.director.options, buttons=True)
        assert [field.press(button) for button in (0, 1.5, float("nan"), 1)] == [0, 0, 0, 1]
        field.fly(2.0, 0.0)
        assert "Search engaged" in field.said
        assert field.press(2)
        field.fly(2.0)
        assert "disengaged: on request" in field.said


def test_the_shipped_buttons_are_those_that_the_bridge_obeys():
    actions = json.loads((ROOT / "config" / "qgroundcontrol_actions.json").read_text())["actions"]
    with airfield(buttons=True) as field:
        field.fly(5.0)
        for action, instruction in zip(actions, Instruction, strict=True):
            assert (action["mavCmd"], action["compId"]) == (31010, 191)
            assert instruction.name in action["label"].upper().split()
            assert (action["param1"], field.press(action["param1"])) == (instruction, True)
        assert (field.dismissed, len(field.resumptions)) == ([0], 1)


def test_a_dismissal_is_of_the_latest_find():
    wide = np.array([9e4 * np.eye(2)] * 3)
    prior = Belief(np.zeros((3, 2)), wide)
    with airfield(ARDUCOPTER, {"prior": prior, "wander": ()}, dismiss_channel=7) as field:
        field.fly(5.0)
        flip(field, 7, 2000)
        for scales in ((1, 1, 1e-4), (1, 1e-4, 1e-4)):
            flip(field, 7, 1000)
            field.director.believe(Belief(prior.means, wide * np.reshape(scales, (3, 1, 1))))
            flip(field, 7, 2000)
        assert field.dismissed == [2, 1]
        assert "Cannot dismiss: nothing has been found" in field.said


def test_two_orders_cannot_share_a_switch():
    with (
        pytest.raises(InputError, match="must differ"),
        airfield(engage_channel=7, resume_channel=7),
    ):
        pass


def test_the_fence_that_is_drawn_is_the_area_searched():
    with airfield(search_area="fence", buttons=True) as field:
        field.fly(6.0)
        assert not field.press(1)
        assert not [text for text in field.sent("STATUSTEXT") if text.text.startswith("Target")]
        field.draw(box(-200, -100, 1000, 500))
        field.fly(15.0)
        assert "draw the area as a fence" in field.said
        assert field.spoken()[-1].startswith("Search ready")
        prior = field.director.scenario.prior
        assert prior.means[0] == pytest.approx([400, 200], abs=0.1)
        assert prior.regions[0].size == pytest.approx(1200 * 600, rel=1e-3)
        assert field.press(1)


@pytest.mark.parametrize("marker", [None, *PINS, "none"])
def test_an_estimate_is_on_the_map_and_is_traffic_only_on_request(marker):
    with airfield(**{"map_marker": marker} if marker else {}) as field:
        field.director.believe(FIND)
        field.fly(25.0)
        for kind, name in PINS.items():
            places = [
                place_of(pin.lat, getattr(pin, "lon", 0) or pin.lng) for pin in field.sent(name)
            ]
            assert bool(places) == (kind == (marker or "photo"))
            assert all(abs(place - (400 + 250j)) < 0.1 for place in places)


def test_all_that_matters_is_spoken_within_200_bytes_a_second():
    random = np.random.default_rng(0)
    prior = Belief(np.zeros((5, 2)), np.array([9e4 * np.eye(2)] * 5))
    with airfield(
        ARDUCOPTER, {"prior": prior, "wander": ()}, map_marker="vessel", buttons=True
    ) as field:
        field.engage()
        report(field, "receiver", {"ready": "false"}, "nothing has come for 9 s")
        for second in range(60):
            values = {companions.SEARCHED: "0.43", companions.DISTRUST: f"<b>{second}</b> misfit"}
            report(field, "estimator", values)
            places = random.normal(0, 5, (5, 2))
            field.director.believe(Belief(places, prior.covariances * 1e-4))
            field.fly(1.0, 0.1)
        field.press(2)
        field.fly(3.0)
        assert field.bridge.engagement is Engagement.DISENGAGED
    spoken = "ready", "Search engaged", "disengaged: on", "RECEIVER DEAD", "Searched 40%"
    assert [text for text in (*spoken, "FOUND 4", "DO NOT TRUST") if text not in field.said] == []
    assert "<" not in field.said
    sizes = [(t, len(m.get_msgbuf())) for t, m in field.heard if m.get_type() in FOR_THE_STATION]
    assert max(sum(n for t, n in sizes if start <= t < start + 1) for start, _ in sizes) < 200


def test_an_unfinished_search_is_pointed_out_and_not_resumed():
    with airfield(resume_channel=8) as field:
        report(field, "estimator", {companions.UNFINISHED: "0.37"})
        field.fly(8.0)
        assert "Unfinished search, 37% done" in field.said
        assert not field.resumptions
        flip(field, 8, 2000)
        assert len(field.resumptions) == 1


def cloud_at(east, sigma, *, detected):
    points = np.random.default_rng(0).normal((east, 0), sigma, (200, 2))
    cloud = Cloud(points, np.full(200, 1 / 200), detected)
    return Belief(cloud.mean[None], cloud.covariance[None], clouds=(cloud,))


@pytest.mark.parametrize("sigma", [300.0, 20.0])
def test_no_target_is_reported_until_it_has_been_detected(sigma):
    def reports(seconds):
        heard = field.fly(seconds)
        texts = [one for one in field.sent("STATUSTEXT", heard) if one.text.startswith("Target")]
        return texts + field.sent(PINS["photo"], heard)

    with airfield() as field:
        assert reports(15.0) == []
        field.director.believe(cloud_at(400, sigma, detected=False))
        assert reports(15.0) == []
        field.director.believe(cloud_at(400, sigma, detected=True))
        assert reports(15.0)


@pytest.mark.parametrize(("firmware", "has_camera"), [(PX4_QUAD, False), (ARDUCOPTER, True)])
def test_a_pin_uses_the_message_of_the_aircrafts_own_photos(firmware, has_camera):
    with airfield(firmware) as field:
        field.fly(1.0)
        if has_camera:
            camera = mavlink.MAVLink(field, 7, mavlink.MAV_COMP_ID_CAMERA)
            camera.camera_image_captured_send(*[0] * 7, [1, 0, 0, 0], 1, 1, b"")
        field.director.believe(FIND)
        field.fly(12.0)
        assert (len(field.sent("CAMERA_IMAGE_CAPTURED")), field.sent("CAMERA_FEEDBACK")) == (1, [])


@given(st.text(max_size=200))
def test_any_text_becomes_one_message_that_keeps_its_beginning(text):
    assert len(short := fitted(text)) <= 50
    assert plain(text).startswith(short.removesuffix("..."))


def test_a_long_text_loses_whole_clauses():
    text = "Search disengaged: failsafe (Battery 1 is low; EKF variance, GPS), in RTL"
    assert fitted(text) == "Search disengaged: failsafe"

"""The autopilot's own fence, against an autopilot that flies."""

import math

import numpy as np
import pytest

pytest.importorskip("pymavlink", reason="the mavlink extra is not installed")

from shapely.geometry import Point

from airfield import (
    AEROPLANE,
    ARDUCOPTER,
    EVERY_FIRMWARE,
    FIELD,
    PX4_QUAD,
    WALL,
    airfield,
    box,
    outline,
)
from fim_planner import InputError
from fim_planner.autopilot.bridge import Engagement
from fim_planner.model.airspace import Airspace, Circle


@EVERY_FIRMWARE
def test_the_autopilots_fence_joins_the_airspace_over_a_lossy_link(firmware):
    losses = np.random.default_rng(1)
    with airfield(firmware, {"airspace": Airspace((Circle((0, 0), 1000),))}) as field:
        field.draw(FIELD, WALL)
        field.loses = lambda _: losses.random() < 0.3
        field.fly(20.0)
        wanted = Point(0, 0).buffer(1000, 64) & outline(FIELD) - outline(WALL)
        assert (field.director.scenario.airspace.shape ^ wanted).area < 0.005 * wanted.area


def test_a_fence_that_is_off_is_ignored_and_one_round_home_is_not():
    with airfield(ARDUCOPTER) as field:
        field.draw(FIELD)
        field.parameters |= {"FENCE_TYPE": 3, "FENCE_ALT_MAX": 50}
        field.fly(6.0)
        assert field.director.scenario.airspace.shape.area == pytest.approx(9e4 * math.pi, rel=0.01)
        assert "raise FENCE_ALT_MAX over 60 m" in field.director.why_not_ready


def test_a_fence_with_no_room_ends_the_search_and_says_why():
    with airfield(ARDUCOPTER) as field:
        field.draw(FIELD)
        field.engage()
        field.draw(box(-50, -50, 50, 50))
        field.fly(12.0, 0.0)
        assert field.bridge.engagement is Engagement.DISENGAGED
        assert "the airspace is too small" in field.said


def is_fence_request(message):
    return message.get_type().startswith("MISSION_REQUEST")


@EVERY_FIRMWARE
def test_a_download_that_gets_no_answer_is_not_taken_for_no_fence(firmware):
    with airfield(firmware) as field:
        field.draw(FIELD)
        field.loses = is_fence_request
        for wait, reason in ((0.0, "reading the fence"), (6.0, "cannot read the fence")):
            field.fly(wait)
            with pytest.raises(InputError, match=reason):
                field.engage()
        assert "Search not ready: cannot read the fence" in field.spoken()
        field.loses = lambda _: False
        field.fly(8.0)
        field.engage()
        assert (field.director.scenario.airspace.shape ^ outline(FIELD)).area < 200


def test_mavlink_1_is_named_as_the_reason_that_the_fence_cannot_be_read():
    with airfield() as field:
        field.draw(FIELD)
        field.is_mavlink_1 = True
        with pytest.raises(InputError, match="the fence needs MAVLink 2"):
            field.engage()


@pytest.mark.parametrize("is_redrawn", [False, True])
def test_lost_answers_end_a_search_only_if_the_fence_is_known_to_have_changed(is_redrawn):
    with airfield() as field:
        field.draw(FIELD)
        field.engage()
        field.draw(FIELD, *[WALL] if is_redrawn else [])
        field.loses = lambda message: message.get_type() == "MISSION_REQUEST_INT"
        field.fly(20.0, 0.3)
        assert field.director.is_searching != is_redrawn
        assert ("Pilot, take over: cannot read the fence" in field.spoken()) == is_redrawn


def test_a_fence_that_a_switch_turns_on_in_flight_is_kept_to():
    with airfield() as field:
        field.draw(FIELD)
        field.parameters["FENCE_ENABLE"] = 0
        field.engage()
        assert field.director.scenario.airspace is None
        field.fence_switch = True
        field.fly(1.5, 0.0)
        assert (field.director.scenario.airspace.shape ^ outline(FIELD)).area < 200


@pytest.mark.parametrize(
    ("firmware", "version", "options", "is_union"),
    [
        (ARDUCOPTER, (4, 8), 0, False),
        (ARDUCOPTER, (4, 8), 2, True),
        (ARDUCOPTER, (4, 5), None, False),
        (AEROPLANE, (4, 5), 3, True),
        (PX4_QUAD, (1, 14), None, True),
        (PX4_QUAD, (1, 15), None, False),
    ],
)
def test_inclusion_zones_are_combined_as_the_firmware_does(firmware, version, options, is_union):
    with airfield(firmware) as field:
        tall = box(-300, -500, 500, 1500)
        field.draw(FIELD)
        field.fence += [(5001, 4, corner) for corner in tall]
        field.version = version
        field.parameters.pop("FENCE_OPTIONS", None)
        field.parameters |= {} if options is None else {"FENCE_OPTIONS": options}
        field.engage()
        wanted = outline(FIELD) | outline(tall) if is_union else outline(FIELD) & outline(tall)
        assert (field.director.scenario.airspace.shape ^ wanted).area < 0.001 * wanted.area

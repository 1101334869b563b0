"""What an aircraft does when its commands cease or it does not follow them."""

import pytest

pytest.importorskip("pymavlink", reason="the mavlink extra is not installed")


from airfield import (
    AEROPLANE,
    ARDUCOPTER,
    FIELD,
    PX4_PLANE,
    PX4_QUAD,
    STEP,
    WALL,
    airfield,
    stays_legal,
)
from fim_planner.model.airspace import Airspace, Circle

from helpers import sized


@pytest.mark.parametrize("wind", sized([5 + 0j, 0j, -5j], quick=1, slow=3), ids=str)
@pytest.mark.parametrize("what_dies", ["planner", "bridge"])
def test_arduplane_circles_where_commands_ceased_and_not_back_through_a_keep_out(what_dies, wind):
    with airfield(AEROPLANE) as field:
        field.draw(FIELD, WALL)
        field.wind = wind
        field.engage()
        field.place, field.track = 750 - 250j, []
        field.fly(60.0, 0.0, until=lambda: field.place.real > 1130)
        field.bridge_lives = what_dies != "bridge"
        field.fly(90.0)
        assert stays_legal(field.track)
        assert min(place.real for place in field.track[-600:]) > 800


@pytest.mark.parametrize(
    ("firmware", "fault", "warning"),
    [
        (ARDUCOPTER, {"obeys": False}, "not following: it has stopped"),
        (AEROPLANE, {"obeys": False}, "not following: it does not turn"),
        (PX4_QUAD, {"top_speed": 6.0}, "holds only 6 of the scenario's 9 m/s"),
        (PX4_PLANE, {"place": 900j}, "position leapt by"),
    ],
)
def test_an_aircraft_that_does_not_fly_as_told_is_reported(firmware, fault, warning):
    with airfield(firmware) as field:
        field.engage()
        for turn_rate in (0.0, 0.2, -0.2):
            field.fly(12.0, turn_rate)
            assert field.director.troubles() == {}
        vars(field).update(fault)
        field.fly(20.0, 0.2 * field.winged)
        assert warning in field.said


@pytest.mark.parametrize("firmware", [PX4_QUAD, PX4_PLANE])
def test_disengaging_px4_holds_it_out_of_its_failsafe_until_the_pilot_takes_over(firmware):
    with airfield(firmware) as field:
        field.draw(FIELD, WALL)
        field.engage()
        field.fly(8.0, 0.0)
        field.director.release()
        field.fly(60.0, 0.0)
        assert (field.failsafe, stays_legal(field.track)) == (False, True)
        field.mode = 3 << 16
        field.fly(1.0)
        field.mode = field.following
        assert not field.sent("SET_POSITION_TARGET_LOCAL_NED", field.fly(5 * STEP, 0.0))


@pytest.mark.parametrize(
    "changes",
    [{}, {"GUID_TIMEOUT": 8.0}, {"WP_ACC": 1.0}, {"WP_ACC": None, "WPNAV_ACCEL": 100.0}],
    ids=str,
)
def test_the_margin_is_what_arducopter_needs_to_stop_with_the_bridge_dead(changes):
    with airfield(ARDUCOPTER, {"airspace": Airspace((Circle((0, 0), 900),))}) as field:
        field.parameters = {k: v for k, v in (field.parameters | changes).items() if v is not None}
        field.engage()
        field.fly(15.0, 0.0)
        field.bridge_lives, died_at = False, field.place
        field.fly(25.0)
        needed = abs(field.place - died_at)
        assert 50.0 < needed <= field.director.scenario.airspace.margin < needed + 10.0


@pytest.mark.parametrize(("version", "timeout", "margin"), [((4, 8), 8.0, 160), ((4, 6), None, 60)])
def test_arduplanes_margin_follows_the_time_for_which_it_holds_a_roll(version, timeout, margin):
    with airfield(AEROPLANE) as field:
        field.version = version
        del field.parameters["GUIDED_TIMEOUT"]
        field.parameters |= {"GUIDED_TIMEOUT": timeout} if timeout else {}
        field.draw(FIELD)
        field.engage()
        assert field.director.scenario.airspace.margin == margin

"""The bridge over terrain, against an autopilot that flies."""

import math
from contextlib import contextmanager

import numpy as np
import pytest

pytest.importorskip("pymavlink", reason="the mavlink extra is not installed")

from airfield import AEROPLANE, ARDUCOPTER, EVERY_FIRMWARE, PX4_PLANE, PX4_QUAD, airfield
from fim_planner import InputError
from fim_planner.mission.safety import Safety
from ground import AEROPLANE as WINGED
from ground import MULTIROTOR, over, slope


def ridge_to_the_east(x, y):
    return 500 + 200 * np.exp(-(((x - 900) / 200) ** 2))


@contextmanager
def hillside(folder, firmware, height=ridge_to_the_east, climb=3, **options):
    aircraft = WINGED if firmware.endswith("plane") else MULTIROTOR
    hills, scenario = over(folder, height, aircraft=aircraft, climb=climb, start=None)
    with airfield(firmware, scenario, **options) as field:
        field.hills = hills
        yield field


def fly_east(field, seconds, **keys):
    """Be the planner, which wants only to go east."""
    safety = Safety(field.director.scenario)

    def rate():
        state = field.bridge.telemetry.state
        wanted = min(max(-math.remainder(state.pose[2], math.tau), -0.2), 0.2)
        z = field.director.position_of(state)[2]
        return safety.guarded(field.now, state.pose, wanted, field.scenario.prior, 0, 0, z)

    field.fly(seconds, rate, climb_rate=lambda: safety.climb_rate, **keys)


def least_height(field):
    places = np.array([(place.real, place.imag) for place in field.track])
    return (500 + np.array(field.heights) - field.hills.at(places)).min()


@EVERY_FIRMWARE
def test_it_crosses_a_ridge_though_its_sea_is_not_the_models(tmp_path, firmware):
    with hillside(tmp_path, firmware) as field:
        field.home_above_sea, field.most_climb = 525.0, 2.4
        field.engage()
        fly_east(field, 400, until=lambda: field.place.real > 1900)
        assert field.place.real > 1900
        assert least_height(field) > 30
        assert field.height < (max(field.heights) - 60 if field.winged else 63)
        assert "TOO LOW" not in field.said


@pytest.mark.parametrize("firmware", [ARDUCOPTER, PX4_PLANE])
def test_heights_that_disagree_by_more_than_the_clearance_are_refused(tmp_path, firmware):
    for options in ({}, {"max_height_error": 60.0}):
        with hillside(tmp_path, firmware, **options) as field:
            field.home_above_sea = 548.0
            if options:
                field.engage()
                assert field.director.position_of(field.bridge.telemetry.state)[2] == 560
                continue
            with pytest.raises(InputError, match="terrain is 48 m too low"):
                field.engage()


def test_it_is_not_engaged_below_its_clearance(tmp_path):
    with hillside(tmp_path, PX4_QUAD, slope, min_altitude_share=0.1) as field:
        field.place = 200 + 0j
        with pytest.raises(InputError, match="climb to 30 m; it is 20 m above the ground"):
            field.engage()


@pytest.mark.parametrize("firmware", [AEROPLANE, PX4_PLANE])
@pytest.mark.parametrize("bridge_lives", [True, False])
@pytest.mark.parametrize("east", [150, 500, 1150])
def test_left_to_circle_by_a_ridge_it_keeps_its_clearance(tmp_path, firmware, bridge_lives, east):
    with hillside(tmp_path, firmware) as field:
        field.engage()
        fly_east(field, 400, until=lambda: field.place.real > east)
        field.bridge_lives = bridge_lives
        field.fly(120)
        assert abs(field.place.real - east) < 400
        assert least_height(field) > 30


@pytest.mark.slow
@EVERY_FIRMWARE
def test_a_flat_battery_brings_it_home_over_the_ridge(tmp_path, firmware):
    with hillside(tmp_path, firmware) as field:
        field.engage()
        fly_east(field, 400, until=lambda: field.place.real > 1700)
        field.battery = 0.05
        field.fly(500, 0.0, until=lambda: abs(field.place) < 200)
        assert abs(field.place) < 200
        assert least_height(field) > 30


@EVERY_FIRMWARE
def test_a_climb_is_kept_in_range_and_one_that_is_not_finite_is_refused(tmp_path, firmware):
    with hillside(tmp_path, firmware) as field:
        field.most_climb = 99.0
        field.engage()
        field.fly(10, 0.0, climb_rate=lambda: 1e6)
        assert field.climb == pytest.approx(3, abs=0.3)
        with pytest.raises(InputError, match="climb"):
            field.director.command(0.0, field.now, math.nan)


@EVERY_FIRMWARE
def test_an_aircraft_that_cannot_climb_holds_its_height(tmp_path, firmware):
    with hillside(tmp_path, firmware, climb=0) as field:
        field.engage()
        field.fly(10, 0.1, climb_rate=lambda: 2.0)
        assert field.height == pytest.approx(60, abs=0.1)


@pytest.mark.parametrize(
    ("up", "down", "unit"),
    [("WP_SPD_UP", "WP_SPD_DN", 1), ("WPNAV_SPEED_UP", "WPNAV_SPEED_DN", 100)],
)
def test_a_slow_climb_in_the_autopilot_and_a_lost_clearance_are_spoken(tmp_path, up, down, unit):
    with hillside(tmp_path, ARDUCOPTER) as field:
        for name in ("WP_SPD_UP", "WP_SPD_DN") if up.startswith("WPNAV") else ():
            del field.parameters[name]
        field.parameters |= {up: 2.5 * unit, down: 3.0 * unit}
        field.engage()
        field.height = 20.0
        field.fly(30, 0.3)
        assert "TOO LOW: 20 m above the ground" in field.said
        assert [one.subject for one in field.director.findings if "WP" in one.subject] == [up]

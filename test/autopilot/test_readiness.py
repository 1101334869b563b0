"""Searches that should not begin."""

from dataclasses import replace

import numpy as np
import pytest

pytest.importorskip("pymavlink", reason="the mavlink extra is not installed")

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from bench import ARDUPLANE, OFFBOARD, PX4, udp_bench
from fim_planner import InputError, load_scenario
from fim_planner.autopilot.bridge import Engagement
from fim_planner.autopilot.mismatch import out_of_hearing
from fim_planner.autopilot.readiness import too_far, too_low
from fim_planner.mission.companions import Companions
from fim_planner.model.airspace import Airspace, Circle
from fim_planner.model.heights import Heights

from helpers import gaussian


def test_the_distance_is_to_the_edge_of_the_search_area():
    belief = gaussian([67_000, 0], 1000.0**2 * np.eye(2))
    assert "the area is 64.6 km away" in too_far(belief, (0, 0), 5000)
    assert too_far(belief, (60_000, 0), 5000) == too_far(belief, (0, 0), 70_000) == ""


@pytest.mark.parametrize(
    ("ground", "least"), [(None, 30), (80, 110), (-40, 10), (-200, -170)], ids=str
)
def test_the_least_height_clears_both_the_targets_ground_and_home(ground, least):
    heights = Heights(60, ground)
    assert f"climb to {least} m" in too_low(heights, (0, 0, least - 1.0), 0.5, taking_off=False)
    assert (
        too_low(heights, (0, 0, least), 0.5, False)
        == too_low(heights, (0, 0, -999), 0.0, False)
        == ""
    )


def test_arducopter_engages_late_in_its_take_off_and_not_early():
    def objection(state, vehicle):
        return too_low(Heights(30), state.position, 0.5, vehicle.taking_off)

    with udp_bench(kind="multirotor") as copter:
        copter.kind, copter.mode, copter.speed = ARDUPLANE, 4, 0.0
        copter.landed, copter.height = mavlink.MAV_LANDED_STATE_TAKEOFF, 20.0
        copter.run(0.5)
        with pytest.raises(InputError, match="still taking off, climb to 26 m; it is 20 m"):
            copter.bridge.engage(copter.now, objection)
        copter.height = 29.0
        assert copter.run(0.5, command=0.1) == []
        copter.bridge.engage(copter.now, objection)
        assert copter.run(0.5, command=0.1)


def test_an_objection_stops_even_priming_but_not_a_search_under_way(bench):
    bench.kind, bench.mode = PX4, 3 << 16
    bench.run(0.5)
    with pytest.raises(InputError, match="not today"):
        bench.bridge.engage(bench.now, lambda *_: "not today")
    assert bench.run(1.0) == []
    bench.engage(PX4, OFFBOARD)
    bench.bridge.engage(bench.now, lambda *_: "not today")
    assert bench.bridge.engagement is Engagement.ENGAGED


def test_a_companion_is_ready_only_while_it_keeps_saying_so():
    companions = Companions()
    assert companions.not_ready([], 0.0) == ""
    companions.note("estimator", "compiling", {"ready": "false"}, 0.0)
    assert "waiting for the estimator (compiling)" in companions.not_ready(["estimator"], 1.0)
    companions.note("estimator", "estimating", {"ready": "true"}, 2.0)
    assert companions.not_ready(["estimator"], 3.0) == ""
    assert "require_receiver" in companions.not_ready(["estimator", "receiver"], 3.0)
    assert "it is not running" in companions.not_ready(["estimator"], 9.0)


@pytest.mark.parametrize("name", ["collar", "hiker"])
def test_a_prior_that_cannot_be_heard_from_the_airspace_gets_a_warning(name):
    scenario = load_scenario(name)
    (x, y), radius = scenario.prior.means[0, :2], scenario.prior.radii[0]

    def warning(east):
        airspace = Airspace(keep_in=(Circle((x + east, y), radius),))
        return out_of_hearing(replace(scenario, airspace=airspace))

    assert out_of_hearing(scenario) == warning(0.0) == ""
    assert "beyond detection" in warning(2 * radius + scenario.footprint.reach)


def test_a_stall_of_the_bridge_is_not_the_receivers_death():
    companions = Companions()
    companions.note("receiver", "listening", {"ready": "true"}, 0.0)
    for now in (0.1, 9.0, *np.arange(9.5, 11.0, 0.5)):
        companions.listen(now)
        assert companions.trouble("receiver", now) == ""
    assert companions.trouble("receiver", 13.0) == "it is not running"

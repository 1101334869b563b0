"""The real nodes fly JSBSim's c172x through the bridge, over loopback UDP."""

import math
import random

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="neither ROS nor the ros extra is installed")
pytest.importorskip("pymavlink", reason="the mavlink extra is not installed")
pytest.importorskip("jsbsim", reason="JSBSim is not installed")

from geometry_msgs.msg import PoseWithCovarianceStamped, Vector3Stamped
from nav_msgs.msg import Odometry
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from sensor_msgs.msg import NavSatFix, NavSatStatus

from fim_planner.formats.topics import seconds
from fim_planner.model.attitude import angles_of
from fim_planner.nodes.topics.messages import LATCHED, read_position
from rigs.sortie import Sortie

from helpers import SMALL, write
from programs import free_port, send

pytestmark = pytest.mark.usefixtures("small")
BOTH = pytest.mark.parametrize("kind", ["arduplane", "px4"])


def setpoints_during(sortie, duration, turn_rate=None):
    since = sortie.front.time
    sortie.fly(duration, turn_rate)
    return [m for time, m in sortie.front.heard if time > since and m.get_type().startswith("SET_")]


def fly_until_it_says(sortie, text, turn_rate=None):
    sortie.probe.statuses.clear()
    sortie.fly_until(lambda: sortie.probe.says("mavlink_bridge", text), turn_rate)


@pytest.mark.slow
@BOTH
def test_a_left_turn_in_ros_is_a_left_turn_in_the_air(probe, kind):
    sortie = Sortie(probe, kind, wind=(8.0, -3.0))
    odometry, winds = probe.record(Odometry, "odom"), probe.record(Vector3Stamped, "wind")
    sortie.connect()
    sortie.engage()
    assert sortie.steady_turn_rate(0.07) == pytest.approx(0.07, rel=0.05)
    assert sortie.front.aircraft.attitude[0] < -0.2

    probe.until(
        lambda: sortie.front.time - seconds(odometry[-1].header.stamp) < 0.15,
        lambda: sortie.step(0.07),
    )
    _, east, north, heading, height = sortie.state
    pose, twist = odometry[-1].pose.pose, odometry[-1].twist.twist
    q = pose.orientation
    assert (pose.position.x, pose.position.y, pose.position.z) == pytest.approx(
        (east, north, height), abs=10
    )
    assert math.remainder(angles_of((q.x, q.y, q.z, q.w))[0] - heading, math.tau) == pytest.approx(
        0, abs=0.03
    )
    assert twist.linear.x == pytest.approx(46, abs=10)
    assert twist.angular.z == pytest.approx(0.066, abs=0.01)
    assert (winds[-1].vector.x, winds[-1].vector.y) == pytest.approx((8, -3), abs=1e-3)
    fly_until_it_says(sortie, "wind is (8, -3) m/s, not the scenario's", 0.07)


@pytest.mark.slow
@BOTH
def test_the_pilot_a_lost_link_and_a_reboot_each_disengage_it_but_garbage_does_not(probe, kind):
    sortie = Sortie(probe, kind)
    assert not probe.call("mavlink_bridge/engage").success
    sortie.connect()
    assert setpoints_during(sortie, 1.0, 0.05) == []
    front, noise = sortie.front, random.Random(0)

    sortie.engage()
    for _ in range(10):
        front.write(noise.randbytes(300))
        sortie.fly(0.5, 0.05)
    assert setpoints_during(sortie, 1.0, math.nan)[0]
    fly_until_it_says(sortie, "not finite", 0.05)
    assert setpoints_during(sortie, 1.0, 0.05)

    def lose_link():
        front.silent = True
        fly_until_it_says(sortie, "no link", 0.05)
        front.silent = False

    for trouble, reason in (
        (lambda: front.select(False), "mode is now"),
        (lose_link, "the link was lost"),
        (front.reboot, "the autopilot rebooted"),
    ):
        sortie.engage()
        sortie.fly(1.0, 0.05)
        trouble()
        fly_until_it_says(sortie, f"disengaged: {reason}", 0.05)
        sortie.fly(3.0)
        front.select(True)
        assert setpoints_during(sortie, 1.0, 0.05) == []


@pytest.mark.slow
def test_the_planner_flies_to_a_latitude_and_longitude_and_its_death_silences_the_bridge(probe):
    sortie = Sortie(probe, "arduplane")
    priors = probe.record(PoseWithCovarianceStamped, "target_prior", LATCHED)
    estimates = probe.record(NavSatFix, "target_estimate", LATCHED)
    latitude, longitude, _ = sortie.front.aircraft.place
    fix = NavSatFix(latitude=latitude + 0.009, longitude=longitude, status=NavSatStatus(status=0))
    probe.publisher(NavSatFix, "target_fix", LATCHED).publish(fix)
    sortie.start("table_node")
    planner = sortie.start("planner_node", wait_for_engage=True, policy="refined")
    probe.wait_for("planner_node", "waiting for a pose")
    sortie.connect()
    sortie.fly_until(
        lambda: estimates and estimates[-1].latitude == pytest.approx(fix.latitude, abs=1e-7)
    )
    target, covariance = read_position(priors[0])
    assert target == pytest.approx((-1500, 400.5), abs=1.0)
    assert covariance == pytest.approx(sortie.scenario.prior.covariances[0])

    sortie.fly(5.0)
    assert sortie.commands == []
    sortie.engage()
    sortie.fly_until(lambda: sortie.commands)
    track = sortie.fly(70.0)
    assert np.hypot(*(track[-800:, 1:3] - target).T).max() < 1100  # straight on, it would be 2500

    planner.kill()
    fly_until_it_says(sortie, "commands are stale")
    sortie.fly(0.5)
    assert setpoints_during(sortie, 3.0) == []


@pytest.mark.slow
def test_a_restarted_bridge_recalls_the_target_and_takes_an_override_as_a_flag(probe):
    sortie = Sortie(probe, "px4", px4_inverted_acceleration=False)
    sortie.start("planner_node", wait_for_engage=True)
    in_use = probe.record(PoseWithCovarianceStamped, "prior_in_use", LATCHED)
    latitude, longitude, _ = sortie.front.aircraft.place
    fix = NavSatFix(latitude=latitude + 0.009, longitude=longitude, status=NavSatStatus(status=0))
    sortie.connect()
    with probe.repeating("target_fix", fix):
        sortie.fly_until(lambda: in_use and probe.value("mavlink_bridge", "inverted acceleration"))
    assert probe.value("mavlink_bridge", "inverted acceleration") == "false"

    sortie.bridge.kill()
    sortie.bridge.wait()
    estimates = probe.record(NavSatFix, "target_estimate", LATCHED)
    sortie.start("mavlink_bridge", connection=sortie.connection)
    sortie.fly_until(
        lambda: estimates and estimates[-1].latitude == pytest.approx(fix.latitude, abs=1e-7)
    )


@pytest.mark.slow
def test_it_says_why_a_search_may_not_begin_and_a_parameter_overrides_each(probe, tmp_path):
    sortie = Sortie(
        probe, "arduplane", max_distance=0, require_estimator=True, require_receiver=True
    )
    sortie.connect()
    sortie.front.select(True)

    def answer():
        sortie.fly(1.5)
        return probe.call("mavlink_bridge/engage").message

    def change(name, value):
        parameters = [Parameter(name, value=value).to_parameter_msg()]
        reply = probe.call("mavlink_bridge/set_parameters", SetParameters, parameters=parameters)
        assert reply.results[0].successful

    probe.until(lambda: "km away" in answer())
    change("max_distance", 1e5)
    assert "waiting for the receiver (it is not running)" in answer()
    port = free_port()
    source = f"noise: 4.0, source: {{program: lines, address: 'udp:{port}'}}"
    scenario = write(tmp_path, SMALL.replace("noise: 4.0", source))
    probe.start_node("receiver_node", scenario=str(scenario))
    probe.until(lambda: "no sign of life" in answer())
    probe.until(lambda: send(port, '{"heartbeat": 1}') or "for the estimator" in answer())
    change("require_receiver", False)
    sortie.start("estimator_node")
    probe.until(lambda: answer() == "engaged")


@pytest.mark.slow
def test_px4s_default_blocks_engaging_until_it_is_corrected_and_a_service_brings_it_home(probe):
    sortie = Sortie(probe, "px4")
    sortie.front.parameters["COM_OBL_RC_ACT"] = 0
    sortie.connect()
    fly_until_it_says(sortie, "not ready: set COM_OBL_RC_ACT to 5")
    assert not probe.call("mavlink_bridge/engage").success
    assert probe.value("mavlink_bridge", "ready") == "false"
    sortie.front.parameters["COM_OBL_RC_ACT"] = 5
    sortie.engage()
    sortie.fly(20.0, 0.0)
    assert probe.call("mavlink_bridge/come_home").message == "returning: on request, flying home"
    sortie.fly_until(lambda: probe.says("mavlink_bridge", "disengaged: at home"))
    assert math.dist(sortie.state[1:3], sortie.scenario.start[:2]) < 1000

"""planner_node, as a process, over real DDS."""

import math
import re
import time

import pytest

pytest.importorskip("rclpy", reason="neither ROS nor the ros extra is installed")

from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped, Quaternion
from nav_msgs.msg import OccupancyGrid, Odometry
from rcl_interfaces.srv import DescribeParameters, GetParameters, SetParameters
from rclpy.parameter import Parameter
from rclpy.qos import qos_profile_sensor_data
from scipy.spatial.transform import Rotation
from std_msgs.msg import Bool, String
from visualization_msgs.msg import MarkerArray

from fim_planner import load_scenario, load_table
from fim_planner.formats.topics import seconds
from fim_planner.nodes.base.health import ERROR, WARN
from fim_planner.nodes.topics.messages import LATCHED, pose_message
from fim_planner.planning.policy import place_table, table_rate

from helpers import DATA
from scene import START, Scene, prior

FAR_EAST, NORTH = (50_000.0, 0.0), math.pi / 2


def test_it_answers_with_the_policy_and_publishes_a_plan_and_markers(probe, small):
    probe.start_node("planner_node", **small)
    scene, markers = Scene(probe), probe.record(MarkerArray, "markers", 1)
    maps, command = probe.record(OccupancyGrid, "belief_map", LATCHED), scene.answer()
    start = scene.mission_start()
    flown = seconds(command.header.stamp) - start
    policy = place_table(load_table(small["table"]), load_scenario(small["scenario"]))
    assert command.twist.angular.z == pytest.approx(
        table_rate(policy, START, flown, 30.0 - flown, 1.0)[0], abs=0.01
    )
    assert command.twist.linear.x == 20.0

    def from_the_aircraft():  # and not what is left of a plan, which this aircraft never flies
        return [plan for plan in scene.plans if plan.poses[0].pose.position.x == -200.0]

    plan = probe.until(from_the_aircraft, scene.send)[0]
    arrivals = [seconds(stop.header.stamp) for stop in plan.poses]
    assert arrivals == sorted(arrivals)
    assert start - 1e-6 <= arrivals[0] <= scene.time + 1e-6
    assert (plan.header.frame_id, arrivals[-1]) == ("map", pytest.approx(start + 30.0, abs=1e-6))
    shown = {"aircraft", "flown", "plan", "prior", "predicted", "estimate", "caption"}
    probe.until(
        lambda: markers and {marker.ns for marker in markers[-1].markers} >= shown, scene.send
    )
    estimate, caption = (marker.text for marker in markers[-1].markers if marker.text)
    assert estimate == "estimate: within 122 m"
    assert re.fullmatch(r"flying the table's policy, 0:\d\d to go", caption)
    assert max(probe.until(lambda: maps)[0].data) == 98


def test_the_horizon_counts_down_then_orbits_and_restarts(probe, small):
    probe.start_node("planner_node", **small)
    scene = Scene(probe)
    scene.answer()
    probe.wait_for("planner_node", "orbiting", lambda: scene.send(step=1.0))
    first, ended = scene.mission_start(), scene.answer()
    assert probe.call("planner_node/restart").success
    scene.answer()
    assert scene.mission_start(other_than=first) > seconds(ended.header.stamp)
    probe.wait_for("planner_node", "flying the table's policy", scene.send)
    second = scene.mission_start()

    probe.wait_for("planner_node", "orbiting", lambda: scene.send(step=1.0))
    scene.time = 5.0  # a bag is replayed
    scene.answer()
    assert 5.0 < scene.mission_start(other_than=second) <= scene.time + 1e-6
    probe.until(lambda: any("time jumped back" in text for text in probe.said["planner_node"]))


def test_what_is_left_of_the_plan_is_published_at_the_plan_rate(probe, small):
    probe.start_node("planner_node", **small, horizon_mode="receding", plan_rate=50)
    scene = Scene(probe)
    probe.until(lambda: scene.plans, scene.send)
    # A new plan would begin at the aircraft, which stands still here.
    probe.until(lambda: scene.plans[-1].poses[0].pose.position.x != START[0], scene.send)
    assert seconds(scene.plans[-1].header.stamp) <= scene.time + 1e-6


def test_a_receding_horizon_never_ends(probe, small):
    probe.start_node("planner_node", **small, horizon_mode="receding", policy="refined")
    scene = Scene(probe)
    scene.answer()
    end = scene.time + 70
    probe.until(lambda: scene.time > end, lambda: scene.send(step=0.5))
    probe.wait_for("planner_node", "refined plan", scene.send)
    assert float(probe.value("planner_node", "time to go")) == 30.0


def test_it_hears_an_earlier_latched_prior_and_a_later_volatile_one(probe, small):
    probe.publisher(PoseWithCovarianceStamped, "target_prior", LATCHED).publish(prior(*FAR_EAST))
    probe.start_node("planner_node", **small)
    scene = Scene(probe)
    assert (
        probe.wait_for(
            "planner_node", "off the table's grid", lambda: scene.send((0, 0, NORTH))
        ).level
        == WARN
    )
    assert scene.answer((0, 0, NORTH)).twist.angular.z == -0.2
    with probe.repeating("target_prior", prior(-50_000.0, 0.0)):
        probe.until(
            lambda: scene.commands[-1].twist.angular.z == 0.2, lambda: scene.send((0, 0, NORTH))
        )


def test_bad_messages_are_dropped_with_a_diagnostic_and_never_steer(probe, small):
    planner, scene = probe.start_node("planner_node", **small), Scene(probe)
    scene.answer()
    spoilers = {
        "position is not finite": lambda m: setattr(m.pose.position, "x", math.nan),
        "quaternion is zero": lambda m: setattr(m.pose, "orientation", Quaternion(w=0.0)),
        "frame_id is 'odom'": lambda m: setattr(m.header, "frame_id", "odom"),
        "out of order": lambda m: setattr(
            m.header, "stamp", pose_message(scene.time - 0.3, "", START, 0).header.stamp
        ),
    }
    for text, spoil in spoilers.items():
        spoil(message := pose_message(scene.time + 0.05, "map", START, 150.0))
        probe.wait_for("planner_node", text, lambda message=message: scene.poses.publish(message))
    assert seconds(scene.commands[-1].header.stamp) < scene.time + 0.01

    singular = prior(*FAR_EAST, (1.0, 1.0))
    singular.pose.covariance[[1, 6]] = 1.0
    for text, message in (
        ("correlation reaches 1", singular),
        ("mean must be finite", prior(math.nan, 0.0)),
        ("frame_id is 'earth'", prior(*FAR_EAST, frame="earth")),
        ("only its mean is taken", prior(1.0, 0.0, (0.0, 0.0))),
    ):
        with probe.repeating("target_prior", message):
            probe.wait_for("planner_node", text)
    probe.wait_for("planner_node", "flying the table's policy", scene.send)
    assert all(abs(command.twist.angular.z) <= 0.2 for command in scene.commands)
    assert probe.output(planner).count("dropped a pose") < int(
        probe.value("planner_node", "pose warnings")
    )


def test_a_pose_with_no_stamp_gets_the_nodes_clock(probe, small):
    probe.start_node("planner_node", **small)
    scene = Scene(probe)
    probe.until(
        lambda: scene.commands, lambda: scene.poses.publish(pose_message(0.0, "", START, 0.0))
    )
    assert seconds(scene.commands[0].header.stamp) == pytest.approx(time.time(), abs=600)
    assert probe.wait_for("planner_node", "pose timeout").level == ERROR


@pytest.mark.parametrize(("kind", "topic"), [(PoseStamped, "pose"), (Odometry, "odom")])
def test_it_follows_a_banked_aircraft_as_mavros_publishes_it(probe, small, kind, topic):
    source = f"/mavros/local_position/{topic}"
    probe.start_node("planner_node", "-r", f"{topic}:={source}", **small)
    scene, mavros = Scene(probe, "unused"), probe.publisher(kind, source, qos_profile_sensor_data)
    x, y, z, w = -3 * Rotation.from_euler("ZYX", [NORTH, 0.3, -0.9]).as_quat()

    def send():
        scene.time += 0.05
        pose = pose_message(scene.time, "map", (*FAR_EAST, 0.0), 150.0)
        pose.pose.orientation = Quaternion(x=x, y=y, z=z, w=w)
        odometry = Odometry(header=pose.header, child_frame_id="base_link")
        odometry.pose.pose = pose.pose
        mavros.publish(pose if kind is PoseStamped else odometry)

    assert probe.until(lambda: scene.commands, send)[0].twist.angular.z == 0.2


def test_a_flood_of_poses_is_thinned_and_leaves_no_backlog(probe, small):
    probe.start_node("planner_node", **small, max_command_rate=20)
    scene = Scene(probe)
    scene.answer()
    scene.commands.clear()
    while len(scene.commands) < 50:
        scene.send(step=0.001)
        probe.spin(0.001)
    scene.answer()
    stamps = [seconds(command.header.stamp) for command in scene.commands]
    assert len(stamps) <= 20 * (stamps[-1] - stamps[0]) + 2


def test_parameters_are_described_and_a_bad_change_is_rejected(probe, small):
    probe.start_node("planner_node", **small, pose_timeout=2)

    def change(name, value):
        parameters = [Parameter(name, value=value).to_parameter_msg()]
        return probe.call(
            "planner_node/set_parameters", SetParameters, parameters=parameters
        ).results[0]

    assert change("pose_timeout", 3).successful
    for name, value in (
        ("pose_timeout", -1),
        ("pose_timeout", math.nan),
        ("pose_timeout", "soon"),
        ("scenario", "paper"),
    ):
        assert not change(name, value).successful
    assert "did you mean 'refined'" in change("policy", "refind").reason
    names = ["pose_timeout", "policy"]
    timeout, policy = probe.call("planner_node/get_parameters", GetParameters, names=names).values
    assert (timeout.integer_value, policy.string_value) == (3, "bang_bang")
    described = probe.call(
        "planner_node/describe_parameters", DescribeParameters, names=names
    ).descriptors
    assert all(item.description for item in described)
    assert described[0].floating_point_range[0].to_value == 3600
    assert change("policy", "refined").successful
    probe.wait_for("planner_node", "refined plan", Scene(probe).send)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"scenario": ""}, "scenario is not set"),
        ({"scenario": "paper"}, "solved for another problem: aircraft.speed"),
        ({"pose_timeout": -1.0}, "parameter pose_timeout"),
    ],
)
def test_a_bad_start_exits_2_without_a_traceback(probe, small, change, message):
    code, output = probe.finish(probe.start_node("planner_node", **small | change))
    assert code == 2
    assert message in output
    assert "Traceback" not in output


def test_a_wrong_announced_table_is_refused_and_the_right_one_flown(probe, small):
    paths = probe.publisher(String, "table_path", LATCHED)
    paths.publish(String(data=str(DATA / "format_1.npz")))
    probe.start_node("planner_node", scenario=small["scenario"], use_sim_time=True)
    scene = Scene(probe)
    probe.wait_for("planner_node", "horizon is 20.0 in the table and 30.0", scene.send)
    probe.wait_for("planner_node", "/clock is not running", scene.send)
    assert scene.commands == []
    paths.publish(String(data=small["table"]))
    scene.answer()
    paths.publish(String(data="/no/such/table"))
    probe.wait_for("planner_node", "cannot be read")
    scene.answer()


def test_the_horizon_waits_to_be_engaged(probe, small):
    engaged = probe.publisher(Bool, "engaged", LATCHED)
    probe.start_node("planner_node", **small, wait_for_engage=True)
    scene = Scene(probe)
    probe.wait_for("planner_node", "waiting to be engaged", scene.send)
    end = scene.time + 40
    probe.until(lambda: scene.time > end, lambda: scene.send(step=1.0))
    assert scene.commands == []
    engaged.publish(Bool(data=True))
    scene.answer()
    assert scene.mission_start() > end - 1

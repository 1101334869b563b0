"""The launch files, through `ros2 launch`, from a sourced install space."""

import os
import re
import shutil
import signal
import subprocess
from contextlib import suppress

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="neither ROS nor the ros extra is installed")
pytest.importorskip("ros2launch", reason="ros2 launch comes only with a ROS installation")

from pathlib import Path

from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped, TwistStamped
from rcl_interfaces.srv import GetParameters
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Bool

from fim_planner import load_table, locate
from fim_planner.formats.topics import seconds
from fim_planner.nodes.processes import stop
from fim_planner.nodes.topics.messages import LATCHED
from fim_planner.recording.replay import Recording
from rigs import maps

from helpers import SMALL, write
from programs import free_port, send, until
from scene import Scene

pytestmark = pytest.mark.usefixtures("installed", "small")


def launch(probe, name, *flags, **arguments):
    settings = [f"{key}:={value}" for key, value in arguments.items()]
    return probe.start(["ros2", "launch", "fim_planner", f"{name}.launch.py", *flags, *settings])


@pytest.mark.parametrize("name", ["precompute", "planner", "simulation", "mission", "autopilot"])
def test_every_argument_is_described(probe, name):
    code, output = probe.finish(launch(probe, name, "--show-args"))
    assert code == 0
    assert all(f"'{argument}'" in output for argument in ("scenario", "namespace", "use_sim_time"))
    assert "no description given" not in output


def test_precompute_writes_the_table_and_ends(probe, small, tmp_path):
    process = launch(probe, "precompute", scenario=small["scenario"], table=tmp_path / "a: b.npz")
    assert probe.finish(process)[0] == 0
    assert load_table(tmp_path / "a: b.npz").problem["horizon"] == 30.0


def test_the_planner_takes_its_pose_from_another_topic(probe, small):
    launch(probe, "planner", **small, pose_topic="/mavros/local_position/pose")
    assert Scene(probe, "/mavros/local_position/pose").answer().twist.linear.x == 20.0


@pytest.mark.parametrize(
    ("name", "arguments", "error"),
    [
        ("mission", {"scenario": "papre"}, "did you mean 'paper'"),
        ("mission", {"seed": "many"}, "parameter seed: 'many' is refused"),
        (
            "planner",
            {"params_file": "/dev/null/none"},
            "params_file: /dev/null/none: cannot be read",
        ),
        ("planner", {"table": "/dev/null/none"}, "/dev/null/none: cannot be read"),
        ("precompute", {"table": "/dev/null/none"}, "/dev/null/none: cannot be written"),
    ],
)
def test_bad_input_is_reported_once_and_fails_the_launch(probe, flights, name, arguments, error):
    code, output = probe.finish(launch(probe, name, **arguments))
    assert (code, output.count(error), "Traceback" in output) == (1, 1, False), output
    assert not list(flights.glob("2*"))


def test_without_rviz_nothing_starts(probe):
    if not subprocess.run(["ros2", "pkg", "prefix", "rviz2"]).returncode:
        pytest.skip("rviz2 is installed")
    code, output = probe.finish(launch(probe, "mission", rviz="true"))
    assert (code, "rviz2 is not installed" in output, "started" in output) == (1, True, False)


def test_a_file_reaches_any_parameter_and_what_is_ignored_is_named(probe, small, tmp_path):
    (file := tmp_path / "parameters.yaml").write_text(f"""
/**: {{ros__parameters: {{scenario: "{small["scenario"]}", colour: red}}}}
planner_node: {{ros__parameters: {{plan_rate: 3, policy: refined, horizon_mode: receding}}}}
/one/sim_node: {{ros__parameters: {{extra_wind: [3, 0.5], junks: 0.1}}}}
mavlink_bridge: {{ros__parameters: {{max_bank: 0.5}}}}
""")
    arguments = {
        "policy": "bang_bang",
        "polcy": "refined",
        "time_scale": 2,
        "use_sim_time": "false",
    }
    process = launch(probe, "simulation", params_file=file, namespace="one", **arguments)
    probe.wait_for("one/planner_node", "the table's policy")
    names = ["plan_rate", "policy", "horizon_mode", "scenario"]
    values = probe.call("one/planner_node/get_parameters", GetParameters, names=names).values
    assert [value.integer_value or value.string_value for value in values] == [
        3,
        "bang_bang",
        "receding",
        small["scenario"],
    ]
    warned = re.findall(r"(\S+) is ignored", probe.output(process))
    assert sorted(warned) == ["/mavlink_bridge", "colour", "junks", "polcy", "time_scale"]


def test_two_simulations_keep_their_own_time_and_one_lends_it(probe, small):
    clocks = {topic: probe.record(Clock, topic) for topic in ("one/clock", "two/clock", "/clock")}
    for namespace, time_scale in (("one", 1), ("two", 6)):
        launch(probe, "simulation", **small, namespace=namespace, time_scale=time_scale)
    probe.until(
        lambda: probe.says("two/planner_node", "orbiting") and "one/planner_node" in probe.said
    )
    clocks["/clock"].clear()
    probe.spin(1.0)
    for ticks in clocks.values():
        times = [seconds(tick.clock) for tick in ticks]
        assert times == sorted(times) != []
    assert probe.node.count_publishers("/clock") == 1
    assert not [text for said in probe.said.values() for text in said if "time jumped" in text]


def newest(probe, process, node):
    return int(
        re.findall(rf"\[{node}-\d+\]: process started with pid \[(\d+)", probe.output(process))[-1]
    )


def test_each_killed_node_comes_back_to_the_same_mission(probe, small, tmp_path):
    scenario = Path(shutil.copy(small["scenario"], tmp_path))
    process = launch(probe, "mission", scenario=scenario)
    probe.wait_for("estimator_node", "estimating")
    folder = probe.value("estimator_node", "flight")
    scenario.write_text("edited in flight")
    for node in ("table_node", "planner_node", "estimator_node", "sim_node"):
        before = newest(probe, process, node)
        os.kill(before, signal.SIGKILL)
        probe.until(lambda node=node, before=before: newest(probe, process, node) != before)
        probe.spin(0.3)
        # Readings are lost while the planner and the estimator are both deaf.
        probe.wait_for(node, {"planner_node": "the ", "estimator_node": "estimating"}.get(node, ""))
        assert probe.value(node, "flight") in (folder, None)
    probe.wait_for("planner_node", "orbiting")
    assert (stop(process), "Traceback" in probe.output(process)) == (0, False)
    (fix,), recording = locate(folder).targets, Recording.read(folder)
    assert len(recording.history.starts) == 1
    assert f"The flight is recorded in {folder}" in probe.output(process)
    assert int(re.search(r"(\d+) used", probe.output(process))[1]) == pytest.approx(fix.used, abs=1)
    assert fix.used >= 29


@pytest.mark.parametrize("pause", [0.0, 0.7, 2.5, 5.0])
def test_ctrl_c_at_any_time_is_quiet_and_leaves_no_process(probe, pause):
    process = launch(probe, "mission", scenario="nose_camera")
    probe.until(lambda: "planner_node" in probe.output(process))
    probe.spin(pause)
    code, output = stop(process), probe.output(process)
    assert (code, "Traceback" in output, "escalating" in output) == (0, False, False), output
    assert not [pid for pid in re.findall(r"pid \[(\d+)", output) if Path(f"/proc/{pid}").exists()]


def test_a_killed_launch_takes_its_nodes_along_and_a_second_is_refused(probe, small, flights):
    first = launch(probe, "mission", **small)
    probe.wait_for("estimator_node", "estimating")
    nodes = [newest(probe, first, f"{name}_node") for name in ("sim", "planner", "estimator")]
    code, output = probe.finish(launch(probe, "mission", **small))
    assert (code, "is already running" in output, len(list(flights.glob("2*")))) == (1, True, 1)
    first.kill()
    until(lambda: not any(map(is_running, nodes)))


def is_running(pid):
    """An orphan that has ended stays listed until something reaps it."""
    with suppress(OSError):
        return bool(Path(f"/proc/{pid}/cmdline").read_bytes())
    return False


def test_the_simulation_flies_in_a_namespace(probe, small):
    commands = probe.record(TwistStamped, "one/cmd_vel")
    launch(
        probe,
        "simulation",
        scenario=small["scenario"],
        namespace="one",
        time_scale=5,
        extra_wind="2,0",
    )
    probe.wait_for("one/planner_node", "orbiting")
    assert max(abs(command.twist.angular.z) for command in commands) == 0.2


def test_the_mission_narrows_the_prior_under_the_refined_policy(probe, small):
    estimates = probe.record(PoseWithCovarianceStamped, "target_prior")
    launch(probe, "mission", scenario=small["scenario"], time_scale=5)
    probe.wait_for("planner_node", "refined plan")
    assert probe.until(lambda: estimates and estimates[-1].pose.covariance[0] < 400)


def test_the_bridge_gets_its_arguments_and_comes_back_disengaged(probe, small):
    sortie = pytest.importorskip(
        "rigs.sortie", reason="the mavlink extra or JSBSim is not installed"
    )
    arguments = {"system_id": "7", "px4_inverted_acceleration": "false", "origin": "-33.9,151.2"}
    connection = f"udpin:127.0.0.1:{sortie.free_port()}"
    process = launch(probe, "autopilot", **small, **arguments, connection=connection)
    engaged = probe.record(Bool, "engaged", LATCHED)
    probe.wait_for("planner_node", "waiting for a pose")
    assert probe.call("mavlink_bridge/engage").message == "there is no link to an autopilot"
    values = probe.call("mavlink_bridge/get_parameters", GetParameters, names=[*arguments]).values
    assert [value.string_value for value in values] == [*arguments.values()]
    os.kill(newest(probe, process, "mavlink_bridge"), signal.SIGKILL)
    probe.until(lambda: len(engaged) == 2)
    assert [message.data for message in engaged] == [False, False]


def test_a_source_in_the_scenario_starts_the_receiver_and_the_estimator(probe, small, tmp_path):
    port = free_port()
    source = f"noise: 4.0, source: {{program: lines, address: 'udp:{port}'}}"
    scenario = write(tmp_path, SMALL.replace("noise: 4.0", source))
    launch(probe, "planner", scenario=scenario, table=small["table"])
    probe.wait_for("receiver_node", "no sign of life")
    probe.wait_for("receiver_node", "listening", lambda: send(port, '{"heartbeat": 1}'))
    assert probe.wait_for("estimator_node", "waiting for poses")


def test_one_argument_tells_every_node_which_of_a_fleet_it_is(probe, tmp_path):
    fleet = [{"name": "1", "start": [0, 0, 0]}, {"name": "2", "start": [500, 0, 3]}]
    scenario = maps.search_of(tmp_path, np.ones((4, 4)), start=None, fleet=fleet, horizon=900)
    poses = probe.record(PoseStamped, "pose")
    launch(probe, "mission", scenario=scenario, aircraft=2)
    first = probe.until(lambda: poses)[0].pose.position
    assert (first.x, first.z) == pytest.approx((500, 90), abs=5)
    for node in ("planner_node", "estimator_node"):
        (value,) = probe.call(f"{node}/get_parameters", GetParameters, names=["aircraft"]).values
        assert value.string_value == "2"


def test_a_launch_that_cannot_be_confined_says_so_once_and_starts_nothing(probe, small):
    probe.environment["FASTDDS_BUILTIN_TRANSPORTS"] = "LARGE_DATA"
    code, output = probe.finish(launch(probe, "autopilot", **small))
    assert (code, output.count("cannot be shut out"), "mavlink_bridge-" in output) == (1, 1, False)

"""The launch files, through `ros2 launch`, from a sourced install space."""

import shutil
import subprocess

import pytest

pytest.importorskip("rclpy", reason="neither ROS nor the ros extra is installed")
pytest.importorskip("ros2launch", reason="ros2 launch comes only with a ROS installation")

from geometry_msgs.msg import PoseWithCovarianceStamped, TwistStamped

from fim_planner import load_table

from scene import Scene

pytestmark = pytest.mark.usefixtures("small")


@pytest.fixture(autouse=True, scope="module")
def installed():
    if (
        not shutil.which("ros2")
        or subprocess.run(["ros2", "pkg", "prefix", "fim_planner"]).returncode
    ):
        pytest.skip("build fim_planner with colcon, and source its install space")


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


def test_a_bad_scenario_ends_the_launch_with_its_error(probe):
    assert "did you mean 'paper'" in probe.finish(launch(probe, "simulation", scenario="papre"))[1]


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


def test_the_autopilot_launch_waits_for_a_link(probe, small):
    sortie = pytest.importorskip(
        "rigs.sortie", reason="the mavlink extra or JSBSim is not installed"
    )
    launch(
        probe,
        "autopilot",
        **small,
        connection=f"udpin:127.0.0.1:{sortie.free_port()}",
        origin="-33.9,151.2",
    )
    probe.wait_for("planner_node", "waiting for a pose")
    assert probe.call("mavlink_bridge/engage").message == "there is no link to an autopilot"

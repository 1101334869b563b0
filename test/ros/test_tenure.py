"""A node runs alone under its name, and no longer than its launch."""

import sys

import pytest

pytest.importorskip("rclpy", reason="neither ROS nor the ros extra is installed")

from fim_planner.lifeline import LIFELINE_VARIABLE

HOLDER = """
import pathlib, sys, time
from fim_planner.lifeline import LIFELINE_VARIABLE, Lifeline
lifeline = Lifeline(pathlib.Path(sys.argv[1]))
print(lifeline.environment[LIFELINE_VARIABLE], flush=True)
time.sleep(3600)
"""


@pytest.mark.slow
def test_a_duplicate_is_refused_by_name_but_a_successor_or_a_neighbour_is_not(probe, small):
    first = probe.start_node("planner_node", **small)
    probe.start_node("planner_node", "-r", "__ns:=/other", **small)
    probe.wait_for("planner_node", "waiting for a pose")
    probe.wait_for("other/planner_node", "waiting for a pose")
    first.kill()
    first.wait()
    successor = probe.start_node("planner_node", **small)
    probe.until(lambda: "waiting for a pose" in probe.output(successor))
    code, output = probe.finish(probe.start_node("planner_node", **small))
    assert code == 2
    assert f"/planner_node is already running, as process {successor.pid};" in output


def test_a_node_ends_cleanly_when_its_launch_is_killed(probe, small, tmp_path):
    launch = probe.start([sys.executable, "-c", HOLDER, str(tmp_path)])
    probe.until(lambda: probe.output(launch).endswith("\n"))
    probe.environment[LIFELINE_VARIABLE] = probe.output(launch).strip()
    planner = probe.start_node("planner_node", **small)
    probe.wait_for("planner_node", "waiting for a pose")
    probe.spin(1.0)
    assert planner.poll() is None
    launch.kill()
    code, output = probe.finish(planner)
    assert (code, "the launch has ended" in output) == (0, True)

"""A search over hills, over DDS."""

import pytest

pytest.importorskip("rclpy", reason="neither ROS nor the ros extra is installed")

import numpy as np
from geometry_msgs.msg import PoseStamped, TwistStamped
from nav_msgs.msg import OccupancyGrid, Path

from fim_planner import locate
from fim_planner.nodes.topics.messages import LATCHED
from ground import ridge, written


def places(poses):
    return np.array([[getattr(one.pose.position, axis) for axis in "xyz"] for one in poses])


@pytest.mark.slow
def test_the_nodes_climb_a_ridge_show_it_and_record_it(probe, tmp_path):
    beyond = {"area": [[400, -200], [700, -200], [700, 200], [400, 200]]}
    hills, path = written(tmp_path, ridge, prior=beyond, start=[-900, 0, 0])
    poses, commands = probe.record(PoseStamped, "pose"), probe.record(TwistStamped, "cmd_vel")
    plans = probe.record(Path, "plan", LATCHED)
    reliefs = probe.record(OccupancyGrid, "relief_map", LATCHED)
    shared = {"scenario": str(path), "use_sim_time": True}
    probe.start_node("estimator_node", flight=str(tmp_path / "flight"), **shared)
    probe.start_node("planner_node", policy="refined", **shared)
    probe.start_node("table_node", **shared)
    pace = {"publish_clock": True, "keep_in_step": True, "time_scale": 20}
    probe.start_node("sim_node", **pace, faults="climb=0.8,sink=0.3", **shared)
    probe.wait_for("planner_node", "found")

    track, planned = places(poses), places(plans[0].poses)
    assert track[:, 2].max() > 700 + 30
    for path in (track, planned):
        assert (path[:, 2] - hills.at(path)).min() > 30
    assert 1 < max(command.twist.linear.z for command in commands) <= 3
    grid = reliefs[-1].info
    shades = np.reshape(reliefs[-1].data, (grid.height, grid.width)).mean(axis=0)
    assert abs(grid.origin.position.x + grid.resolution * shades.argmax()) < 300  # a flank
    assert locate(tmp_path / "flight").targets[0].mean[0] > 350

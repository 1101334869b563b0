"""The nodes that plan refuse a scenario that can only be read."""

import os

import pytest

pytest.importorskip("rclpy", reason="neither ROS nor the ros extra is installed")

from ground import slope, written

from helpers import python


@pytest.mark.parametrize("node", ["planner_node", "table_node"])
def test_terrain_with_no_climb_rate_stops_the_node_by_name(tmp_path, domain, node):
    _, path = written(tmp_path, slope, climb=None)
    confined = {"ROS_DOMAIN_ID": str(domain), "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}
    arguments = "--ros-args", "-p", f"scenario:={path}"
    done = python("-m", f"fim_planner.nodes.{node}", *arguments, env=os.environ | confined)
    assert done.returncode == 2
    assert "'max_climb_rate' is missing" in done.stderr and "Traceback" not in done.stderr

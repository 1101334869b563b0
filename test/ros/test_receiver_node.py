"""receiver_node between a stand-in for another program and the other nodes."""

import json
import math
import time

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not installed")

from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped, Vector3Stamped
from std_msgs.msg import Bool

from fim_planner import locate
from fim_planner.formats.topics import seconds
from fim_planner.nodes.base.health import ERROR
from fim_planner.nodes.topics.messages import LATCHED, pose_message, read_position
from fim_planner.recording.replay import Recording

from helpers import searching, write
from programs import free_port, kraken_line, send, web_server

PRIOR = "{mean: [0, 0], covariance: [[1e4, 0], [0, 1e4]]}"
TARGET = 40.0, -30.0


def pose_at(when):
    angle = 0.6 * when
    return (
        150 * math.cos(angle),
        150 * math.sin(angle),
        math.remainder(angle + math.pi / 2, math.tau),
    )


@pytest.mark.slow
def test_a_krakens_page_leads_to_a_fix_and_its_death_is_not_silence(probe, tmp_path, flights):
    random = np.random.default_rng(0)

    def page():
        x, y, heading = pose_at((stamp := time.time()) - 0.218)
        left = math.atan2(TARGET[1] - y, TARGET[0] - x) - heading + 0.03 * random.normal()
        return kraken_line(stamp, -math.degrees(left) % 360, random.choice([20, 20, 20, 10]))

    def fly():
        poses.publish(pose_message(now := time.time(), "map", pose_at(now), 100.0))

    def is_narrow():
        return estimates and np.trace(read_position(estimates[-1])[1]) < 100

    pages = {"/DOA_value.html": page}
    pages["/status.json"] = lambda: json.dumps({"timestamp_ms": 1e3 * time.time(), "daq_ok": True})
    estimates, signs = (
        probe.record(PoseWithCovarianceStamped, "target_prior", LATCHED),
        probe.record(Bool, "listening/sensor_0"),
    )
    poses = probe.publisher(PoseStamped, "pose")
    with web_server(pages) as port:
        source = f"{{program: krakensdr_doa, address: 'http:{port}'}}"
        sensor = f"{{type: bearing, rate: 10, noise: 0.05, source: {source}}}"
        text = searching(PRIOR, sensor).replace(
            "speed: 20, max_turn_rate: 0.2", "speed: 90, max_turn_rate: 0.7"
        )
        scenario = str(write(tmp_path, text))
        estimator = probe.start_node("estimator_node", scenario=scenario)
        probe.wait_for("estimator_node", "waiting for poses")
        probe.start_node("receiver_node", scenario=scenario)
        probe.wait_for("receiver_node", "listening", fly)
        probe.until(is_narrow, fly)
        probe.until(lambda: signs and signs[-1].data, fly)
    assert (
        probe.wait_for(
            "receiver_node", f"krakensdr_doa at http://127.0.0.1:{port}: Connection refused"
        ).level
        == ERROR
    )
    probe.until(lambda: not signs[-1].data)
    assert math.dist(read_position(estimates[-1])[0], TARGET) < 25
    estimator.terminate()
    probe.finish(estimator)
    (folder,) = flights.glob("*/flight.json")
    sigmas = [row.detection.sigma for row in Recording.read(folder.parent).rows if row.detection]
    assert min(sigmas) == 0.05 and 0.07 < max(sigmas) <= 0.1
    assert math.dist(locate(folder.parent).targets[0].mean, TARGET) < 25


def test_a_pixel_waits_for_a_pose_and_becomes_a_line_of_sight(probe, tmp_path):
    port, lens = free_port(), "{fx: 1000, fy: 1000, cx: 500, cy: 400}"
    source = f"{{program: lines, address: 'udp:{port}', fields: {{value: [u, v]}}, camera: {lens}}}"
    view = "{azimuth: 0, depression: 1.5708, half_angle: 0.8}"
    sensor = (
        f"{{type: line_of_sight, rate: 1, noise: 0.02, field_of_view: {view}, source: {source}}}"
    )
    readings, poses = (
        probe.record(Vector3Stamped, "measurements/sensor_0"),
        probe.publisher(PoseStamped, "pose"),
    )
    probe.start_node("receiver_node", scenario=str(write(tmp_path, searching(PRIOR, sensor))))

    def see():
        send(port, json.dumps({"u": 1500, "v": 400, "time": time.time() - 0.2}))

    def fly_north_and_see():
        poses.publish(pose_message(time.time(), "map", (0.0, 0.0, math.pi / 2), 100.0))
        see()

    probe.wait_for("receiver_node", "a pixel needs the aircraft's pose", see)
    reading = probe.until(readings.copy, fly_north_and_see)[0]
    vector = reading.vector
    assert (vector.x, vector.y, vector.z) == pytest.approx((0.7071, 0.0, -0.7071), abs=1e-3)
    assert time.time() - seconds(reading.header.stamp) >= 0.2

"""Measurements in, the posterior out on `target_prior`."""

import math
import sys
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseWithCovarianceStamped, Vector3Stamped
from nav_msgs.msg import Odometry
from rclpy.qos import QoSProfile, ReliabilityPolicy
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Header

from fim_planner.errors import InputError
from fim_planner.estimation.live import LiveEstimator
from fim_planner.estimation.observation import Measurement, compile_kernels
from fim_planner.mission.stamps import RateLimit
from fim_planner.model.prior import Prior
from fim_planner.nodes.health import OK, WARN, Status
from fim_planner.nodes.messages import (
    LATCHED,
    belief_message,
    measurement_topics,
    position_message,
    require_frame,
    seconds,
)
from fim_planner.nodes.parameters import parameter
from fim_planner.nodes.pose_input import Fix, PoseInput
from fim_planner.nodes.prior_input import PriorInput, needs_belief_topic
from fim_planner.nodes.runtime import CommonSettings, ScenarioNode, run_node
from fim_planner.scenario.file import MAX_SPEED

_STREAM = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)


@dataclass
class Settings(CommonSettings):
    publish_rate: float = parameter(1.0, "Most posteriors a second", (0.01, 100), live=True)


class EstimatorNode(ScenarioNode[Settings]):
    def __init__(self) -> None:
        super().__init__("estimator_node", Settings)
        compile_kernels(self.scenario)
        self._live, self._first_prior = LiveEstimator(self.scenario), self.scenario.prior
        self._limit, self._published = RateLimit(), 0
        self._positions = self.create_publisher(PoseWithCovarianceStamped, "target_prior", LATCHED)
        if needs_belief_topic(self.scenario.prior):
            self._beliefs = self.create_publisher(PointCloud2, "target_belief", LATCHED)
        self._priors = PriorInput(self, self._on_prior)
        PoseInput(self, _STREAM, self._on_fix)
        self.create_subscription(Header, "mission_start", self._on_mission_start, LATCHED)
        for key, topic in measurement_topics(self.scenario).items():
            self.create_subscription(
                Vector3Stamped, topic, partial(self._on_measurement, *key), _STREAM
            )

    def _on_prior(self, prior: Prior, stamp: float | None) -> None:
        """Someone else has stated a prior, so begin again from it."""
        self._first_prior, self._published = prior, 0
        self._live.begin(prior, stamp)

    def _on_mission_start(self, message: Header) -> None:
        if self._live.epoch is None:
            self._live.epoch = seconds(message.stamp)

    def _on_measurement(self, sensor: int, target: int, message: Vector3Stamped) -> None:
        try:
            if self.scenario.sensors[sensor].components > 1:  # one number has no frame
                require_frame(message.header, self.settings.frame_id)
        except InputError as error:
            self.health.warn("measurement", f"dropped a measurement: {error}")
            return
        value = np.array([message.vector.x, message.vector.y, message.vector.z])
        time = seconds(message.header.stamp) or self.now()
        self._live.add_measurement(time, Measurement(sensor, target, value))

    def _on_fix(self, fix: Fix) -> None:
        live = self._live
        if fix.rewound:
            live.forget_time()
            self._on_prior(self._first_prior, None)
            self._publish(fix.time, self._first_prior)
        live.add_pose(fix.time, fix.pose, _ground_velocity(fix.odometry))
        for problem in live.absorb():
            self.health.warn("measurement", f"dropped a measurement: {problem}")
        news = live.absorbed != self._published
        if (
            news
            and self._limit.allows(fix.time, self.settings.publish_rate)
            and (posterior := live.posterior())
        ):
            self._published = live.absorbed
            self._publish(*posterior)

    def _publish(self, time: float, prior: Prior) -> None:
        frame = self.settings.frame_id
        if needs_belief_topic(prior):
            self._priors.own.append(belief := belief_message(time, frame, prior))
            self._beliefs.publish(belief)
        position = position_message(time, frame, prior.means[0], prior.covariances[0])
        self._priors.own.append(position)
        self._positions.publish(position)

    def status(self) -> Status:
        live = self._live
        values: dict[str, Any] = {
            "measurements": live.absorbed,
            "hypotheses": live.estimator.hypotheses,
        }
        if live.absorbed:
            return Status(OK, "estimating", values)
        return Status(WARN, "waiting for poses and measurements", values)


def _ground_velocity(odometry: Odometry | None) -> tuple[float, float] | None:
    """Return the twist in the planning frame, or None if there is none to speak of."""
    if odometry is None:
        return None
    q, linear = odometry.pose.pose.orientation, odometry.twist.twist.linear
    in_body = linear.x, linear.y, linear.z
    if not 0.0 < math.hypot(*in_body) <= MAX_SPEED:
        return None
    east, north, _ = Rotation.from_quat([q.x, q.y, q.z, q.w]).apply(in_body)
    return float(east), float(north)


def main() -> int:
    return run_node(EstimatorNode)


if __name__ == "__main__":
    sys.exit(main())

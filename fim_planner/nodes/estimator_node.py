"""Measurements in, the posterior out on `target_prior`."""

import math
import sys
from concurrent.futures import Future
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseWithCovarianceStamped, Vector3Stamped
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Header

from fim_planner.errors import InputError
from fim_planner.estimation.estimator import compile_kernels
from fim_planner.estimation.live import LiveEstimator
from fim_planner.estimation.observation import Measurement, Viewpoint
from fim_planner.estimation.pairing import Pair, Pairing
from fim_planner.formats.topics import measurement_topics, seconds
from fim_planner.mission.stamps import RateLimit
from fim_planner.model.cloud import Cloud
from fim_planner.model.prior import Prior
from fim_planner.nodes.cloud_message import cloud_message
from fim_planner.nodes.health import ERROR, OK, WARN, Status
from fim_planner.nodes.listening import Listening
from fim_planner.nodes.messages import LATCHED, belief_message, position_message, require_frame
from fim_planner.nodes.parameters import parameter
from fim_planner.nodes.pose_input import Fix, PoseInput
from fim_planner.nodes.prior_input import PriorInput, needs_belief_topic
from fim_planner.nodes.runtime import CommonSettings, ScenarioNode, run_node

_STREAM = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)

_Silence = tuple[Viewpoint, tuple[int, ...]]  # and the sensors that were listening there


@dataclass
class Settings(CommonSettings):
    publish_rate: float = parameter(1.0, "Most posteriors a second", (0.01, 100), live=True)


@dataclass(frozen=True)
class _Outcome:
    """What the worker found. The executor's thread never reads the estimator itself."""

    dropped: list[str] = field(default_factory=list)
    posterior: tuple[float, Prior] | None = None
    clouds: tuple[Cloud, ...] = ()
    problem: str = ""
    figures: dict[str, Any] = field(default_factory=lambda: {"measurements": 0})


class EstimatorNode(ScenarioNode[Settings]):
    def __init__(self) -> None:
        super().__init__("estimator_node", Settings)
        compile_kernels(self.scenario)
        self._pairing, self._limit, self._estimating = Pairing(), RateLimit(), self.new_worker()
        self._on_prior(self.scenario.prior, None)
        self._positions = self.create_publisher(PoseWithCovarianceStamped, "target_prior", LATCHED)
        if needs_belief_topic(self.scenario.prior):
            self._beliefs = self.create_publisher(PointCloud2, "target_belief", LATCHED)
        self._clouds = self.create_publisher(PointCloud2, "target_cloud", LATCHED)
        self._listening, self._deaf = Listening(self), list(range(len(self.scenario.sensors)))
        self._priors = PriorInput(self, self._on_prior)
        PoseInput(self, _STREAM, self._on_fix)
        self.create_subscription(Header, "mission_start", self._on_mission_start, LATCHED)
        for key, topic in measurement_topics(self.scenario).items():
            self.create_subscription(
                Vector3Stamped, topic, partial(self._on_measurement, *key), _STREAM
            )

    def _on_prior(self, prior: Prior, stamp: float | None) -> None:
        """Someone else has stated a prior, so begin again from it."""
        self._live, self._first_prior = LiveEstimator(self.scenario.with_prior(prior), stamp), prior
        self._outcome, self._news, self._now = _Outcome(), False, 0.0
        self._paired: list[Pair] = []
        self._silences: list[_Silence] = []
        self._last_silence = -math.inf

    def _on_mission_start(self, message: Header) -> None:
        if self._live.epoch is None and not self._estimating.busy:
            self._live.epoch = seconds(message.stamp)

    def _on_measurement(self, sensor: int, target: int, message: Vector3Stamped) -> None:
        try:
            if self.scenario.sensors[sensor].kind.components > 1:  # one number has no frame
                require_frame(message.header, self.settings.frame_id)
        except InputError as error:
            self.health.warn("measurement", f"dropped a measurement: {error}")
            return
        self._listening.note_life(sensor)
        value = np.array([message.vector.x, message.vector.y, message.vector.z])
        time = seconds(message.header.stamp) or self.now()
        self._pairing.add_measurement(time, Measurement(sensor, target, value))

    def _on_fix(self, fix: Fix) -> None:
        if fix.rewound:
            self._pairing = Pairing()
            self._on_prior(self._first_prior, None)
            self._publish(fix.time, self._first_prior)
        self._pairing.add_pose(fix.viewpoint)
        pairs, unplaced = self._pairing.take()
        if unplaced:
            self.health.warn("measurement", "dropped a measurement: no pose is near its stamp")
        self._paired += pairs
        self._now, listening = fix.time, self._listening.at(fix.time)
        self._deaf = [
            index for index in range(len(self.scenario.sensors)) if index not in listening
        ]
        if self._live.learns_from_silence and fix.time - self._last_silence >= self._live.interval:
            self._last_silence = fix.time
            self._silences.append((self._pairing.latest, listening))
        self._go_on()

    def _go_on(self) -> None:
        posterior = self._outcome.posterior
        if self._news and posterior and self._limit.allows(self._now, self.settings.publish_rate):
            self._news = False
            self._publish(*posterior, self._outcome.clouds)
        if (self._paired or self._silences) and not self._estimating.busy:
            job = partial(_absorb, self._live, self._silences, self._paired)
            self._paired, self._silences = [], []
            self._estimating.submit(job, partial(self._on_outcome, self._live))

    def _on_outcome(self, live: LiveEstimator, outcome: Future[_Outcome]) -> None:
        if live is self._live:
            self._outcome, self._news = outcome.result(), True
            for reason in self._outcome.dropped:
                self.health.warn("measurement", f"dropped a measurement: {reason}")
        self._go_on()

    def _publish(self, time: float, prior: Prior, clouds: tuple[Cloud, ...] = ()) -> None:
        frame = self.settings.frame_id
        if clouds:
            self._clouds.publish(cloud_message(time, frame, clouds, self.scenario.ground or 0.0))
        if needs_belief_topic(prior):
            self._priors.own.append(belief := belief_message(time, frame, prior))
            self._beliefs.publish(belief)
        position = position_message(time, frame, prior.means[0], prior.covariances[0])
        self._priors.own.append(position)
        self._positions.publish(position)

    def status(self) -> Status:
        outcome = self._outcome
        if outcome.problem:
            return Status(ERROR, f"the readings fit no place: {outcome.problem}", outcome.figures)
        if (
            self._deaf
            and self._now
            and self._live.estimator.scenario.is_search
            and self._live.learns_from_silence
        ):
            sensors = ", ".join(self.scenario.sensors[index].label for index in self._deaf)
            return Status(
                WARN,
                f"not known to be listening, so silence does not count: {sensors}",
                outcome.figures,
            )
        if outcome.posterior:
            return Status(OK, "estimating", outcome.figures)
        return Status(WARN, "waiting for poses and measurements", outcome.figures)


def _absorb(live: LiveEstimator, silences: list[_Silence], pairs: list[Pair]) -> _Outcome:
    for viewpoint, sensors in silences:
        live.listen(viewpoint, sensors)
    dropped, estimator = live.absorb(pairs), live.estimator
    return _Outcome(
        dropped, live.posterior(), live.clouds(), estimator.problem, estimator.figures()
    )


def main() -> int:
    return run_node(EstimatorNode)


if __name__ == "__main__":
    sys.exit(main())

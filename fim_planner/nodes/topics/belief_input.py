"""The belief about the targets, from `target_prior` or `target_belief`."""

import math
import time
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.node import Node
from rclpy.qos import QoSProfile
from sensor_msgs.msg import PointCloud2

from fim_planner.errors import InputError
from fim_planner.formats.topics import seconds
from fim_planner.model.belief import Belief
from fim_planner.model.cloud import Cloud
from fim_planner.nodes.base.qos_events import QUIET_SUBSCRIPTION
from fim_planner.nodes.base.runtime import ScenarioNode
from fim_planner.nodes.topics.cloud_message import read_clouds
from fim_planner.nodes.topics.messages import LATCHED, read_belief, read_position, require_frame
from fim_planner.numerics.arrays import Array
from fim_planner.recording.events import StatedPrior

_REMEMBERED = 64
_QUEUE_BESIDE_OWN = 16  # few enough that a node still remembers its own messages among them
_CLOUD_LIFETIME = 3.0  # seconds
_ECHO_TIME = 10.0  # wall seconds from the node's start


def subscribe_to_any(
    node: Node, kind: type, topic: str, callback: Callable[[Any], None], depth: int = 1
) -> None:
    """Hear latched publishers that spoke earlier and volatile ones too, each message once.

    No single QoS profile does both, and a latched publisher reaches both subscriptions.
    """
    unmatched: tuple[deque[Any], deque[Any]] = deque(maxlen=_REMEMBERED), deque(maxlen=_REMEMBERED)

    def hear(message: Any, mine: deque[Any], theirs: deque[Any]) -> None:
        if message in theirs:
            theirs.remove(message)
        else:
            mine.append(message)
            callback(message)

    # A volatile publisher is meant not to match the first, so that deserves no warning.
    node.create_subscription(
        kind,
        topic,
        lambda message: hear(message, *unmatched),
        QoSProfile(depth=depth, durability=LATCHED.durability),
        event_callbacks=QUIET_SUBSCRIPTION,
    )
    node.create_subscription(kind, topic, lambda message: hear(message, *unmatched[::-1]), depth)


class BeliefInput:
    """Calls `on_belief` with each usable belief and its stamp, which is None if it has none.

    If `shaped`, the belief has the clouds that `target_cloud` has told of it.
    A node that `publishes` beliefs too keeps a queue, or its own would push another's out.
    """

    def __init__(
        self,
        node: ScenarioNode[Any],
        on_belief: Callable[[Belief, float | None], None],
        *,
        shaped: bool = False,
        publishes: bool = False,
    ) -> None:
        self._node, self._on_belief = node, on_belief
        recorded = node.recorder.history.priors
        self._belief = recorded[-1].prior if recorded else node.scenario.prior
        self._stamp = recorded[-1].stamp if recorded else None
        self._echoes_until = time.monotonic() + _ECHO_TIME
        self._whole = self._has_heard = False
        self._shape: tuple[float | None, tuple[Cloud, ...]] = None, ()
        self._awaiting_cloud: deque[tuple[float, Belief]] = deque(maxlen=_REMEMBERED)
        self.own: deque[Any] = deque(maxlen=_REMEMBERED)
        """Messages that this node has published, which are not news to it."""
        depth = _QUEUE_BESIDE_OWN if publishes else 1
        subscribe_to_any(node, PoseWithCovarianceStamped, "target_prior", self._take, depth)
        if needs_belief_topic(self._belief):
            subscribe_to_any(node, PointCloud2, "target_belief", self._take, depth)
        if shaped:
            node.create_subscription(PointCloud2, "target_cloud", self._take_shape, LATCHED)

    def recall(self, topic: str) -> None:
        """Take a prior from a latched topic too, until one comes in the usual way.

        That brings back a prior whose publisher has gone, such as this node before a restart.
        """

        def on_message(message: PoseWithCovarianceStamped) -> None:
            if not self._has_heard and not self.own:
                self._take(message)

        self._node.create_subscription(PoseWithCovarianceStamped, topic, on_message, LATCHED)

    def _pass_on(self) -> None:
        """The two topics arrive in either order, so a belief waits for a cloud that is due.

        With its predecessor's cloud, it could make a find that the estimator has not made.
        """
        (stamp, clouds), belief = self._shape, self._belief
        if stamp is None or self._stamp is None or abs(stamp - self._stamp) > _CLOUD_LIFETIME:
            clouds = ()
        elif stamp != self._stamp:
            if all(map(Cloud.resembles, clouds, belief.means, belief.covariances)):
                self._awaiting_cloud.append((self._stamp, belief))
                return
            clouds = ()
        self._awaiting_cloud.clear()
        self._on_belief(replace(belief, clouds=clouds), self._stamp)

    def echoes_of(self, place: Array) -> list[StatedPrior]:
        """Return the recorded priors that a latched publisher may be telling a restarted node."""
        recent = time.monotonic() < self._echoes_until
        recorded = self._node.recorder.history.priors if recent else []
        return [one for one in recorded if math.dist(one.prior.means[0, :2], place) < 1e-3]

    def _take_shape(self, message: PointCloud2) -> None:
        try:
            require_frame(message.header, self._node.settings.frame_id)
            self._shape = (
                seconds(message.header.stamp) or None,
                read_clouds(message, self._belief.targets),
            )
        except InputError as error:
            self._node.health.warn("cloud", f"dropped a target_cloud: {error}")
            return
        stamp, clouds = self._shape
        if stamp is not None and stamp == self._stamp:
            self._pass_on()
        elif stamp is not None and (earlier := dict(self._awaiting_cloud).get(stamp)):
            self._on_belief(replace(earlier, clouds=clouds), stamp)

    def _take(self, message: PoseWithCovarianceStamped | PointCloud2) -> None:
        stamp, whole = seconds(message.header.stamp) or None, isinstance(message, PointCloud2)
        # An estimator publishes both kinds, and the whole belief says more.
        told_already = self._whole and not whole and stamp is not None and stamp == self._stamp
        if told_already or message in self.own:
            return
        try:
            require_frame(message.header, self._node.settings.frame_id)
            prior = (
                read_belief(message, self._belief).checked()
                if whole
                else self._moved(message, stamp)
            )
        except InputError as error:
            self._node.health.warn("prior", f"dropped a prior: {error}")
            return
        if not any(stated.stamp == stamp for stated in self.echoes_of(prior.means[0, :2])):
            self._belief, self._stamp, self._whole, self._has_heard = prior, stamp, whole, True
            self._pass_on()

    def _moved(self, message: PoseWithCovarianceStamped, stamp: float | None) -> Belief:
        prior, (mean, covariance) = self._belief, read_position(message)
        if stamp is not None and self._stamp is not None and prior.targets > 1:
            prior = prior.advanced(stamp - self._stamp)
        if not np.any(covariance):
            self._node.health.warn("prior", "a prior has a zero covariance; only its mean is taken")
            covariance = prior.covariances[0, :2, :2]
        return prior.with_position(mean, covariance).checked()


def needs_belief_topic(prior: Belief) -> bool:
    """Whether a belief has more unknowns than one position."""
    return prior.targets * prior.size > 2

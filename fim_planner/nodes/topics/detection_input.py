"""The topics of readings and signs of life, joined to a feed. It records the feed's rows too."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from geometry_msgs.msg import Vector3Stamped
from sensor_msgs.msg import NavSatFix, TimeReference
from std_msgs.msg import Bool

from fim_planner.errors import InputError
from fim_planner.estimation.estimator import checked_values
from fim_planner.formats.topics import listening_topic, measurement_topics, seconds, sigma_in
from fim_planner.mission.feed import Feed, Row
from fim_planner.model.detection import Detection
from fim_planner.model.geodesy import LocalFrame
from fim_planner.model.viewpoint import Viewpoint
from fim_planner.nodes.base.runtime import ScenarioNode
from fim_planner.nodes.topics.messages import LATCHED, NEWEST, STREAM, require_frame


class DetectionInput:
    """Calls `on_rows` with the rows of the node's feed, as they are completed."""

    def __init__(
        self, node: ScenarioNode[Any], on_rows: Callable[[list[Row]], None], *, warns: bool
    ) -> None:
        self._node, self._on_rows, self._warns = node, on_rows, warns
        self.feed = self._new_feed()
        for key, topic in measurement_topics(node.scenario).items():
            on_measurement = partial(self._on_measurement, *key)
            node.create_subscription(Vector3Stamped, topic, on_measurement, STREAM)
        for sensor in range(len(node.scenario.sensors)):
            on_sign = partial(self._on_sign_of_life, sensor)
            node.create_subscription(Bool, listening_topic(sensor), on_sign, NEWEST)
        node.create_subscription(Bool, "aloft", self._on_aloft, LATCHED)
        node.create_subscription(TimeReference, "time_reference", self._on_time, NEWEST)
        if node.scenario.origin is None:
            node.create_subscription(NavSatFix, "origin", self._on_origin, LATCHED)

    def begin_anew(self) -> None:
        aloft, self.feed = self.feed.aloft, self._new_feed()
        self.feed.aloft = aloft
        self._node.recorder.begin_anew()

    def add_pose(self, viewpoint: Viewpoint) -> None:
        self._pass_on(self.feed.add_pose(viewpoint))

    def _new_feed(self) -> Feed:
        unplaced = partial(self._drop, "no pose is near its stamp")
        return Feed(len(self._node.scenario.sensors), unplaced)

    def _pass_on(self, rows: list[Row]) -> None:
        if rows:
            self._node.recorder.add_rows(rows)
            self._on_rows(rows)

    def _on_sign_of_life(self, sensor: int, message: Bool) -> None:
        self.feed.note_life(sensor, message.data)

    def _on_measurement(self, sensor: int, target: int, message: Vector3Stamped) -> None:
        node, vector, kind = self._node, message.vector, self._node.scenario.sensors[sensor].kind
        try:
            if kind.components > 1:  # one number has no frame
                require_frame(message.header, node.settings.frame_id)
            self.feed.note_life(sensor)
            numbers = vector.x, vector.y, vector.z
            value = checked_values(kind, np.array([numbers]))[0]
            sigma = sigma_in(node.scenario.sensors[sensor], numbers)
        except InputError as error:
            self._drop(str(error))
        else:
            time = seconds(message.header.stamp) or node.now()
            detection = Detection(time, sensor, target, value, sigma=sigma)
            self._pass_on(self.feed.add_detection(detection))

    def _on_aloft(self, message: Bool) -> None:
        self.feed.aloft = message.data

    def _on_time(self, message: TimeReference) -> None:
        self._node.recorder.set_clock_error(
            seconds(message.time_ref) - seconds(message.header.stamp)
        )

    def _on_origin(self, message: NavSatFix) -> None:
        try:
            self._node.recorder.set_origin(LocalFrame(message.latitude, message.longitude))
        except InputError as error:
            self._node.health.warn("origin", f"dropped an origin: {error}")

    def _drop(self, reason: str) -> None:
        if self._warns:
            self._node.health.warn("measurement", f"dropped a measurement: {reason}")

"""Readings, signs of life and poses, as the rows of the flight's log. It records them too."""

import math
from functools import partial
from typing import Any

import numpy as np
from geometry_msgs.msg import Vector3Stamped
from sensor_msgs.msg import NavSatFix

from fim_planner.errors import InputError
from fim_planner.estimation.estimator import checked_values
from fim_planner.estimation.inputs.pairing import Pairing
from fim_planner.estimation.inputs.readings import Measurement
from fim_planner.formats.topics import measurement_topics, seconds
from fim_planner.model.geodesy import LocalFrame
from fim_planner.nodes.base.runtime import ScenarioNode
from fim_planner.nodes.topics.listening import Listening
from fim_planner.nodes.topics.messages import LATCHED, STREAM, require_frame
from fim_planner.nodes.topics.pose_input import PoseUpdate
from fim_planner.recording.rows import Row

_POSES_A_SECOND = 5


class DetectionInput:
    def __init__(self, node: ScenarioNode[Any], *, warns: bool) -> None:
        self._node, self._warns, self._pairing = node, warns, Pairing()
        self._listening, self._tick = Listening(node), -1
        self.listening: tuple[int, ...] = ()
        for key, topic in measurement_topics(node.scenario).items():
            on_measurement = partial(self._on_measurement, *key)
            node.create_subscription(Vector3Stamped, topic, on_measurement, STREAM)
        if node.scenario.origin is None:
            node.create_subscription(NavSatFix, "origin", self._on_origin, LATCHED)

    def begin_anew(self) -> None:
        self._pairing = Pairing()
        self._node.recorder.begin_anew()

    def rows_until(self, update: PoseUpdate) -> list[Row]:
        """Return the rows that a new pose completes."""
        self._pairing.add_pose(update.viewpoint)
        pairs, unplaced = self._pairing.take()
        if unplaced:
            self._drop("no pose is near its stamp")
        rows = [Row(viewpoint, (), measurement) for viewpoint, measurement in pairs]
        self.listening = self._listening.at(update.time)
        # By the clock and not by a count, so that every node picks the same poses.
        if (tick := math.floor(update.time * _POSES_A_SECOND + 1e-3)) != self._tick:
            self._tick = tick
            rows.append(Row(self._pairing.latest, self.listening))
        self._node.recorder.add_rows(rows)
        return rows

    def _on_measurement(self, sensor: int, target: int, message: Vector3Stamped) -> None:
        node, vector = self._node, message.vector
        stated = node.scenario.sensors[sensor]
        try:
            if stated.kind.components > 1:  # one number has no frame
                require_frame(message.header, node.settings.frame_id)
            self._listening.note_life(sensor)
            value = np.array([[vector.x, vector.y, vector.z]])
            measurement = Measurement(sensor, target, checked_values(stated.kind, value)[0])
        except InputError as error:
            self._drop(str(error))
        else:
            self._pairing.add_measurement(seconds(message.header.stamp) or node.now(), measurement)

    def _on_origin(self, message: NavSatFix) -> None:
        try:
            self._node.recorder.set_origin(LocalFrame(message.latitude, message.longitude))
        except InputError as error:
            self._node.health.warn("origin", f"dropped an origin: {error}")

    def _drop(self, reason: str) -> None:
        if self._warns:
            self._node.health.warn("measurement", f"dropped a measurement: {reason}")

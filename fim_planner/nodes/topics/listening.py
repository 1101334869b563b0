"""Whether each sensor is known to be listening. Only then is its silence evidence."""

import math
from functools import partial
from typing import Any

from std_msgs.msg import Bool

from fim_planner.formats.topics import listening_topic
from fim_planner.nodes.base.runtime import ScenarioNode
from fim_planner.nodes.topics.messages import NEWEST

_PATIENCE = 2.5  # seconds on the poses' clock, for which a sign of life holds


class Listening:
    """A sign of life is a `true` on the sensor's topic, or a measurement."""

    def __init__(self, node: ScenarioNode[Any]) -> None:
        count = len(node.scenario.sensors)
        self._alive_at, self._fresh = [-math.inf] * count, set[int]()
        for sensor in range(count):
            node.create_subscription(
                Bool, listening_topic(sensor), partial(self._on_sign, sensor), NEWEST
            )

    def note_life(self, sensor: int) -> None:
        self._fresh.add(sensor)

    def at(self, time: float) -> tuple[int, ...]:
        """Return the sensors that are listening at the time of the latest pose."""
        while self._fresh:
            self._alive_at[self._fresh.pop()] = time
        return tuple(
            i for i, alive in enumerate(self._alive_at) if 0.0 <= time - alive <= _PATIENCE
        )

    def _on_sign(self, sensor: int, message: Bool) -> None:
        if message.data:
            self.note_life(sensor)
        else:
            self._fresh.discard(sensor)
            self._alive_at[sensor] = -math.inf

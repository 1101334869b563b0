"""The simulator's clock, on topics over which two simulations do not fight."""

import time
from typing import Any

from rosgraph_msgs.msg import Clock

from fim_planner.nodes.base.runtime import ScenarioNode
from fim_planner.nodes.topics.messages import to_stamp

_SHARED = "/clock"
_DISCOVERY = 1.0  # wall seconds, in which another source of it would show itself


class SimClock:
    """An `own` clock is in the node's namespace. It is on /clock too while no other is."""

    def __init__(self, node: ScenarioNode[Any], own: bool) -> None:
        self._node, self._born = node, time.monotonic()
        self._publishers = [node.create_publisher(Clock, "clock" if own else _SHARED, 1)]
        if self._publishers[0].topic_name != _SHARED:
            node.every_wall(_DISCOVERY / 4, self._share_or_yield)

    def publish(self, now: float) -> None:
        message = Clock(clock=to_stamp(now))
        for publisher in self._publishers:
            publisher.publish(message)

    def _share_or_yield(self) -> None:
        node = self._node
        sources = {info.node_namespace for info in node.get_publishers_info_by_topic(_SHARED)}
        if len(self._publishers) == 1:
            if not sources and time.monotonic() - self._born > _DISCOVERY:
                self._publishers.append(node.create_publisher(Clock, _SHARED, 1))
        elif min(sources, default=node.get_namespace()) < node.get_namespace():
            node.destroy_publisher(self._publishers.pop())

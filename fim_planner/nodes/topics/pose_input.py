"""The aircraft's pose, from `pose` or `odom`, with every unusable message weeded out."""

import math
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry
from rclpy.qos import QoSProfile

from fim_planner.errors import InputError
from fim_planner.estimation.inputs.track import viewpoint_of
from fim_planner.formats.topics import seconds
from fim_planner.mission.stamps import Order, StampFilter
from fim_planner.model.viewpoint import Viewpoint
from fim_planner.nodes.base.runtime import ScenarioNode
from fim_planner.nodes.topics.messages import require_frame

_ODOM_PRECEDENCE = 1.0  # wall seconds for which an odometry message silences `pose`
_LONGEST_BACKLOG = 5.0  # seconds


class PoseUpdate(NamedTuple):
    viewpoint: Viewpoint
    stamp: Time | None
    """The message's own, unless it was zero."""
    rewound: bool
    """Whether time has just jumped back."""

    @property
    def time(self) -> float:
        return self.viewpoint.time


class PoseInput:
    """Calls `on_update` with rising times, unless the update says `rewound`."""

    def __init__(
        self, node: ScenarioNode[Any], qos: QoSProfile, on_update: Callable[[PoseUpdate], None]
    ) -> None:
        self._node, self._on_update, self._stamps = (
            node,
            on_update,
            StampFilter(node.recorder.last_time),
        )
        self._odom_heard = self._pose_stamp = -math.inf
        self.heard: float | None = None
        """When the last update was taken, on the node's clock."""
        node.create_subscription(PoseStamped, "pose", self._on_pose, qos)
        node.create_subscription(Odometry, "odom", self._on_odom, qos)

    def silence(self) -> float:
        """Return the seconds since the last update, or zero before the first."""
        return 0.0 if self.heard is None else self._node.now() - self.heard

    def _on_pose(self, message: PoseStamped) -> None:
        if time.monotonic() - self._odom_heard > _ODOM_PRECEDENCE:
            self._pose_stamp = seconds(message.header.stamp) or -math.inf
            self._take(message.header, message.pose, None)

    def _on_odom(self, message: Odometry) -> None:
        # At the start, its queue may reach further back than that of `pose`. Time has not jumped.
        if 0.0 < self._pose_stamp - seconds(message.header.stamp) < _LONGEST_BACKLOG:
            self._odom_heard = time.monotonic()
        elif self._take(message.header, message.pose.pose, message.twist.twist):
            self._odom_heard, self._pose_stamp = time.monotonic(), -math.inf

    def _over_terrain(self, viewpoint: Viewpoint) -> Viewpoint:
        if (terrain := self._node.scenario.terrain) is None:
            return viewpoint
        if math.isnan(z := viewpoint.z + terrain.datum):
            raise InputError("its z is not finite, and terrain needs it")
        place = np.array([[viewpoint.x, viewpoint.y]])
        depth = terrain.relief.ground.at(viewpoint.x, viewpoint.y) - z
        if depth > terrain.clearance and terrain.relief.knows(place)[0]:
            raise InputError(
                f"its z is {depth:.0f} m under the ground; it must be an elevation, "
                "or else count from the terrain's 'home'"
            )
        return viewpoint._replace(z=z)

    def _take(self, header: Any, pose: Any, twist: Any) -> bool:
        node = self._node
        try:
            require_frame(header, node.settings.frame_id)
            stamp, when = header.stamp, seconds(header.stamp)
            if not when:
                stamp, when = None, node.now()
                node.health.warn("stamp", "a pose has no stamp; the node's clock is used")
            viewpoint = self._over_terrain(viewpoint_of(when, pose, twist))
            order = self._stamps.judge(when, self.silence)
            if order is Order.STRAY:
                raise InputError("its stamp is out of order")
            if order is Order.REWOUND:
                node.health.warn("time", "time jumped back; starting again")
            if order is not Order.REPEATED:
                self._on_update(PoseUpdate(viewpoint, stamp, order is Order.REWOUND))
                self.heard = node.now()
        except InputError as error:
            node.health.warn("pose", f"dropped a pose: {error}")
            return False
        return True

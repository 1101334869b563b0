"""A test's side of a conversation with planner_node."""

import numpy as np
from geometry_msgs.msg import PoseStamped, TwistStamped
from nav_msgs.msg import Path
from std_msgs.msg import Header

from fim_planner.formats.topics import seconds
from fim_planner.nodes.topics.messages import LATCHED, NEWEST, pose_message, position_message

START = (-200.0, 50.0, 1.0)


def prior(x, y, variances=(2500.0, 900.0), time=0.0, frame="map"):
    return position_message(time, frame, np.array([x, y]), np.diag(variances))


class Scene:
    def __init__(self, probe, topic="pose"):
        self.probe, self.time = probe, 1000.0
        self.commands = probe.record(TwistStamped, "cmd_vel")
        self.plans = probe.record(Path, "plan", LATCHED)
        self._starts = probe.record(Header, "mission_start", LATCHED)
        self.poses = probe.publisher(PoseStamped, topic, NEWEST)

    def send(self, pose=START, step=0.05):
        self.time += step
        self.poses.publish(pose_message(self.time, "map", pose, 150.0))

    def answer(self, pose=START):
        """Return the command for a pose, sending it until one comes."""
        since = self.time + 1e-6

        def answered():
            return (
                self.commands
                and since < seconds(self.commands[-1].header.stamp) <= self.time + 1e-6
            )

        self.probe.until(answered, lambda: self.send(pose))
        return self.commands[-1]

    def mission_start(self, other_than=None):
        self.probe.until(lambda: self._starts and seconds(self._starts[-1].stamp) != other_than)
        return seconds(self._starts[-1].stamp)

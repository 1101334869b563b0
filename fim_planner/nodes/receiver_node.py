"""Other programs' readings in, the measurement topics out."""

import sys
from dataclasses import dataclass

from geometry_msgs.msg import Vector3, Vector3Stamped
from std_msgs.msg import Bool

from fim_planner.errors import InputError
from fim_planner.formats.topics import listening_topic, measurement_topics, vector_of
from fim_planner.mission.relay import Relay
from fim_planner.nodes.base.health import ERROR, OK, WARN, Status, readiness
from fim_planner.nodes.base.runtime import CommonSettings, ScenarioNode, run_node
from fim_planner.nodes.topics.messages import STREAM, header
from fim_planner.nodes.topics.pose_input import PoseInput

_PERIOD = 0.02  # wall seconds, as is the next
_SIGN_PERIOD = 0.25


@dataclass
class Settings(CommonSettings):
    pass


class ReceiverNode(ScenarioNode[Settings]):
    def __init__(self) -> None:
        super().__init__("receiver_node", Settings)
        self._relay = relay = Relay(self.scenario)
        if not relay.taps:
            raise InputError("no sensor of the scenario has a 'source'")
        self._measurements = {
            key: self.create_publisher(Vector3Stamped, topic, 100)
            for key, topic in measurement_topics(self.scenario).items()
            if key[0] in relay.taps
        }
        self._signs = {i: self.create_publisher(Bool, listening_topic(i), 1) for i in relay.taps}
        if relay.needs_poses:
            PoseInput(self, STREAM, lambda update: relay.add_pose(update.viewpoint, update.rewound))
        self.every_wall(_PERIOD, self._publish_readings)
        self.every_wall(_SIGN_PERIOD, self._publish_signs)

    def _publish_readings(self) -> None:
        for one in self._relay.detections(self.now()):
            x, y, z = vector_of(self.scenario.sensors[one.sensor], one)
            stamped = header(one.time, self.settings.frame_id)
            message = Vector3Stamped(header=stamped, vector=Vector3(x=x, y=y, z=z))
            self._measurements[one.sensor, one.target].publish(message)

    def _publish_signs(self) -> None:
        for index, publisher in self._signs.items():
            publisher.publish(Bool(data=self._relay.condition(index).listening))

    def status(self) -> Status:
        relay = self._relay
        conditions = {tap.name: relay.condition(index) for index, tap in relay.taps.items()}
        problems = [f"{name}: {one.problem}" for name, one in conditions.items() if one.problem]
        listening = all(one.listening for one in conditions.values())
        level = (WARN if problems else OK) if listening else ERROR
        values = {**relay.counts, **readiness(listening)}
        return Status(level, "; ".join(problems) or "listening", values)

    def finish(self) -> None:
        self._relay.close()
        for publisher in self._signs.values():
            publisher.publish(Bool(data=False))


def main() -> int:
    return run_node(ReceiverNode)


if __name__ == "__main__":
    sys.exit(main())

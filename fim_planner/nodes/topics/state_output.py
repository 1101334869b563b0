"""What the autopilot reports, on topics."""

from collections.abc import Callable
from typing import Any

from geometry_msgs.msg import Point, Pose, PoseStamped, Quaternion, Vector3, Vector3Stamped
from nav_msgs.msg import Odometry
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import TimeReference

from fim_planner.autopilot.telemetry import State, Telemetry, Vector
from fim_planner.nodes.base.runtime import ScenarioNode
from fim_planner.nodes.topics.messages import BODY_FRAME, header, to_stamp


class StateOutput:
    def __init__(self, node: ScenarioNode[Any], position_of: Callable[[State], Vector]) -> None:
        self._position_of, self._datum = position_of, node.scenario.heights.datum
        self._frame_id = node.settings.frame_id
        self._poses = node.create_publisher(PoseStamped, "pose", 10)
        self._odometry = node.create_publisher(Odometry, "odom", 10)
        self._winds = node.create_publisher(Vector3Stamped, "wind", 1)
        self._times = node.create_publisher(TimeReference, "time_reference", 1)
        self._shown: tuple[object, ...] = None, None, None

    def show(self, telemetry: Telemetry, now: float) -> None:
        """Publish what is new."""
        shown, self._shown = self._shown, (telemetry.utc, telemetry.state, telemetry.wind)
        if (utc := telemetry.utc) and utc is not shown[0]:
            stamped = header(utc[0], "")
            self._times.publish(TimeReference(header=stamped, time_ref=to_stamp(utc[1])))
        if (state := telemetry.state) and state is not shown[1]:
            self._publish_state(state)
        if (wind := telemetry.wind) and wind is not shown[2]:
            vector = Vector3(x=wind[0], y=wind[1])
            self._winds.publish(Vector3Stamped(header=header(now, self._frame_id), vector=vector))

    def _publish_state(self, state: State) -> None:
        attitude, stamped = state.attitude, header(state.time, self._frame_id)
        rotation = Rotation.from_euler("ZYX", [attitude.heading, attitude.pitch, attitude.roll])
        x, y, z = self._position_of(state)
        pose = Pose(
            position=_xyz(Point, (x, y, z - self._datum)),
            orientation=_xyz(Quaternion, rotation.as_quat()),
        )
        odometry = Odometry(header=stamped, child_frame_id=BODY_FRAME)
        odometry.pose.pose = pose
        odometry.twist.twist.linear = _xyz(Vector3, rotation.inv().apply(state.velocity))
        odometry.twist.twist.angular = _xyz(Vector3, attitude.body_rates)
        self._odometry.publish(odometry)
        self._poses.publish(PoseStamped(header=stamped, pose=pose))


def _xyz(kind: type, values: Any) -> Any:
    return kind(**{name: float(value) for name, value in zip("xyzw", values, strict=False)})

"""Between ROS messages and plain values."""

import math

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped, Quaternion
from nav_msgs.msg import Path
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import PointCloud2, PointField
from std_msgs.msg import Header

from fim_planner.errors import InputError
from fim_planner.mission.active_plan import ActivePlan
from fim_planner.model.attitude import quaternion_of
from fim_planner.model.belief import Belief
from fim_planner.numerics.arrays import Array, Pose

BODY_FRAME = "base_link"
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
"""Hears any publisher, and can build no backlog."""
STREAM = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)

_MOST_PATH_POSES = 120


def to_stamp(time: float) -> Time:
    whole = math.floor(time)
    carry, nanoseconds = divmod(round((time - whole) * 1e9), 10**9)
    return Time(sec=min(whole + carry, 2**31 - 1), nanosec=nanoseconds)


def header(time: float, frame: str) -> Header:
    return Header(stamp=to_stamp(time), frame_id=frame)


def require_frame(message_header: Header, frame: str) -> None:
    found = message_header.frame_id
    if found != frame and found.lstrip("/") not in ("", frame.lstrip("/")):
        raise InputError(f"its frame_id is {found[:60]!r}, and the parameter frame_id is {frame!r}")


def pose_message(time: float, frame: str, pose: Pose, z: float, bank: float = 0.0) -> PoseStamped:
    message = PoseStamped(header=header(time, frame))
    position, (x, y, heading) = message.pose.position, map(float, pose)
    position.x, position.y, position.z = x, y, float(z)
    i, j, k, w = quaternion_of(heading, bank)
    message.pose.orientation = Quaternion(x=i, y=j, z=k, w=w)
    return message


def path_message(plan: ActivePlan, since: float, frame: str) -> Path:
    """Return what is left of a plan at a time."""
    poses, heights = plan.path, plan.request.scenario.heights
    times, zs = plan.controls.times[: len(poses)], heights.flight_z(*poses.T[:2]) - heights.datum
    first = min(max(int(np.searchsorted(times, since, "right")) - 1, 0), len(times) - 2)
    shown = np.linspace(first, len(times) - 1, min(len(times) - first, _MOST_PATH_POSES))
    stops = [
        pose_message(float(times[i]), frame, poses[i], zs[i]) for i in shown.round().astype(int)
    ]
    return Path(header=stops[0].header, poses=stops)


def position_message(
    time: float, frame: str, mean: Array, covariance: Array
) -> PoseWithCovarianceStamped:
    message = PoseWithCovarianceStamped(header=header(time, frame))
    message.pose.pose.position.x, message.pose.pose.position.y = map(float, mean[:2])
    message.pose.covariance.reshape(6, 6)[:2, :2] = covariance[:2, :2]
    return message


def read_position(message: PoseWithCovarianceStamped) -> tuple[Array, Array]:
    position = message.pose.pose.position
    return np.array([position.x, position.y]), np.reshape(message.pose.covariance, (6, 6))[:2, :2]


def belief_message(time: float, frame: str, prior: Belief) -> PointCloud2:
    """Return a point for each target, with the `mean` and `covariance` of all its unknowns."""
    points = np.hstack([prior.means, prior.covariances.reshape(prior.targets, -1)]).astype("<f8")
    return PointCloud2(
        header=header(time, frame),
        height=1,
        width=prior.targets,
        fields=_belief_fields(prior.size),
        point_step=points[0].nbytes,
        row_step=points.nbytes,
        data=points.tobytes(),
        is_dense=True,
    )


def read_belief(message: PointCloud2, like: Belief) -> Belief:
    size, data = like.size, bytes(message.data)
    expected = 8 * like.targets * size * (1 + size)
    if (
        list(message.fields) != _belief_fields(size)
        or len(data) != expected
        or message.is_bigendian
    ):
        raise InputError(f"it does not describe {like.targets} target(s) of {size} unknowns")
    points = np.frombuffer(data, "<f8").reshape(like.targets, -1)
    return Belief(points[:, :size].copy(), points[:, size:].reshape(-1, size, size), like.moving)


def _belief_fields(size: int) -> list[PointField]:
    return [
        PointField(name="mean", offset=0, datatype=PointField.FLOAT64, count=size),
        PointField(name="covariance", offset=8 * size, datatype=PointField.FLOAT64, count=size**2),
    ]

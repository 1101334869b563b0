"""The whole shape of the beliefs, as a point cloud that rviz can draw."""

from array import array
from collections.abc import Sequence

import numpy as np
from sensor_msgs.msg import PointCloud2, PointField

from fim_planner.errors import InputError
from fim_planner.model.belief import MAX_DISTANCE
from fim_planner.model.cloud import Cloud
from fim_planner.nodes.topics.messages import header

_NAMES = ("x", "y", "z", "intensity", "weight", "target", "heard", "reach", "found")
_POINT = np.dtype([(name, "<f4") for name in _NAMES])
_FIELDS = [
    PointField(name=name, offset=4 * i, datatype=PointField.FLOAT32, count=1)
    for i, name in enumerate(_NAMES)
]
_REQUIRED = 7  # of the fields; a cloud need not know the rest
_BINS = 32  # on a side, in which the density is taken for `intensity`


def cloud_message(time: float, frame: str, clouds: Sequence[Cloud], ground: float) -> PointCloud2:
    points = np.concatenate([_points(cloud, target, ground) for target, cloud in enumerate(clouds)])
    return PointCloud2(
        header=header(time, frame),
        height=1,
        width=len(points),
        fields=_FIELDS,
        point_step=_POINT.itemsize,
        row_step=points.nbytes,
        data=array("B", points.tobytes()),
        is_dense=True,
    )


def read_clouds(message: PointCloud2, targets: int) -> tuple[Cloud, ...]:
    data = bytes(message.data)
    count = max(len(message.fields), _REQUIRED)
    point = np.dtype(_POINT.descr[:count])
    if (
        list(message.fields) != _FIELDS[:count]
        or len(data) % point.itemsize
        or message.is_bigendian
    ):
        raise InputError(f"its fields are not the little-endian float32 {', '.join(_NAMES)}")
    points, clouds = np.frombuffer(data, point), []
    for target in range(targets):
        mine = points[points["target"] == target]
        places = np.column_stack([mine["x"], mine["y"]]).astype(float)
        weights = mine["weight"].astype(float)
        if not (
            np.all(np.abs(places) <= MAX_DISTANCE)
            and np.all(weights >= 0.0)
            and 0.0 < weights.sum() < np.inf
        ):
            raise InputError(f"target {target} has no points, or some that are not finite")
        reach = float(mine["reach"][0]) if count > _REQUIRED else 1.0
        if not 0.1 <= reach <= 10.0:
            raise InputError(f"target {target} has a reach of {reach:g}, which is not 0.1 to 10")
        heard, found = bool(mine["heard"].any()), count == len(_NAMES) and bool(mine["found"].any())
        clouds.append(Cloud(places, weights / weights.sum(), heard, reach, found))
    return tuple(clouds)


def _points(cloud: Cloud, target: int, ground: float) -> np.ndarray:
    points = np.zeros(len(cloud.weights), _POINT)
    points["x"], points["y"] = cloud.points.T
    points["z"] = ground
    points["weight"] = cloud.weights
    points["target"] = target
    points["heard"], points["reach"], points["found"] = cloud.heard, cloud.reach, cloud.found
    sigmas = np.sqrt(np.diag(cloud.covariance)) + 1e-6
    bins = np.clip(((cloud.points - cloud.mean) / sigmas + 4.0) * _BINS / 8, 0, _BINS + 1).astype(
        int
    )
    keys = bins[:, 0] * (_BINS + 2) + bins[:, 1]
    density = np.bincount(keys, cloud.weights)[keys]
    points["intensity"] = density / density.max()
    return points

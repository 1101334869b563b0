"""A rosbag2 of the nodes' own topics."""

import logging
import math
from array import array
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from rosbags.highlevel import AnyReader
from rosbags.typesys import Stores, get_typestore

from fim_planner.errors import InputError, LogError
from fim_planner.estimation.estimator import MAX_READING, checked_values
from fim_planner.estimation.inputs.delays import place_on
from fim_planner.estimation.inputs.readings import readings_from
from fim_planner.estimation.inputs.track import POSE_SPACING, viewpoint_of, viewpoints_at
from fim_planner.formats.logs.log import MAX_ROWS, Log, complete, whole_viewpoints
from fim_planner.formats.topics import measurement_topics, seconds, sigma_in
from fim_planner.mission.stamps import Order, StampFilter
from fim_planner.model.geodesy import LocalFrame
from fim_planner.model.viewpoint import VIEWPOINT
from fim_planner.numerics.arrays import Array
from fim_planner.scenario.problem import Scenario
from fim_planner.solver.march import Progress

_POSE_TYPES = {"nav_msgs/msg/Odometry": "odom", "geometry_msgs/msg/PoseStamped": "pose"}
_MESSAGES_BETWEEN_REPORTS = 5000
_SAME_ORIGIN = 1.0  # metres

logger = logging.getLogger(__name__)


def read_bag(scenario: Scenario, path: Path, namespace: str | None, progress: Progress) -> Log:
    """Read a bag's folder, or its one .db3 or .mcap file."""
    if path.name == "metadata.yaml":
        path = path.parent
    try:
        with AnyReader([path], default_typestore=get_typestore(Stores.ROS2_HUMBLE)) as reader:
            return _Bag(scenario, reader, namespace).read(path, progress)
    except InputError as error:
        raise LogError(f"{path}: {error}") from None
    # Damage can surface as almost any error of the storage's libraries.
    except Exception as error:
        raise LogError(f"{path}: is not a rosbag2, or is damaged ({error}){_hint(path)}") from error


def _hint(path: Path) -> str:
    """A recorder that is cut off writes no metadata.yaml, and no index into an MCAP file."""
    files = sorted(path.glob("*.db3")) + sorted(path.glob("*.mcap")) if path.is_dir() else [path]
    if not files or not files[0].is_file():
        return ""
    mend = f"mcap recover {files[-1]} -o mended.mcap"
    if files[0].suffix == ".db3":
        mend = f"ros2 bag reindex {files[0].parent}, or give one of its .db3 files"
    return f"; if a power cut left it unfinished, try: {mend}"


class _Bag:
    def __init__(self, scenario: Scenario, reader: Any, namespace: str | None) -> None:
        self._scenario, self._reader = scenario, reader
        self._types = {link.topic: link.msgtype for link in reader.connections if link.msgcount}
        names = measurement_topics(scenario)
        prefix = _prefix(self._types, list(names.values()), namespace)
        self._keys = {prefix + name: key for key, name in names.items()}
        self._pose_topic = _pose_topic(self._types, prefix)
        self._start_topic, self._origin_topic = prefix + "mission_start", prefix + "origin"
        self._origin = scenario.origin
        self._poses, self._heard = array("d"), array("d")
        self._stamps, self._frame, self._epoch = StampFilter(), "", math.nan
        self._dropped: Counter[str] = Counter()

    def read(self, path: Path, progress: Progress) -> Log:
        for topic, arrival, message in self._messages(progress):
            if topic == self._start_topic:
                self._epoch = float(np.fmin(self._epoch, seconds(message.stamp)))
            elif topic == self._origin_topic:
                self._take_origin(path, LocalFrame(message.latitude, message.longitude))
            elif topic == self._pose_topic:
                self._take_pose(seconds(message.header.stamp) or arrival, message)
            else:
                self._take_reading(seconds(message.header.stamp) or arrival, topic, message)
        log = self._log()
        for reason, count in self._dropped.items():
            logger.warning("%s: %d left out: %s", path, count, reason)
        return log

    def _messages(self, progress: Progress) -> Iterator[tuple[str, float, Any]]:
        topics = {*self._keys, self._pose_topic, self._start_topic, self._origin_topic}
        links = [link for link in self._reader.connections if link.topic in topics]
        total = sum(link.msgcount for link in links)
        if total > 4 * MAX_ROWS:
            raise LogError(f"has more messages than the limit of {4 * MAX_ROWS:,}")
        for count, (link, arrival, data) in enumerate(self._reader.messages(links), start=1):
            yield link.topic, arrival / 1e9, self._reader.deserialize(data, link.msgtype)
            if count % _MESSAGES_BETWEEN_REPORTS == 0:
                progress(count / total)

    def _take_origin(self, path: Path, origin: LocalFrame) -> None:
        """The poses count from the bag's own, whatever the scenario says."""
        place = origin.latitude, origin.longitude
        if self._origin and math.hypot(*self._origin.to_local(*place)) > _SAME_ORIGIN:
            logger.warning("%s: its own origin is used, which is %.7f, %.7f", path, *place)
        self._origin = origin

    def _take_pose(self, time: float, message: Any) -> None:
        order = self._stamps.judge(time)
        if order is Order.REWOUND:
            raise LogError(
                f"time goes back to {time:.1f} s, so it holds two flights; split it there"
            )
        self._frame = self._frame or message.header.frame_id.lstrip("/")
        parts = (
            (message.pose.pose, message.twist.twist)
            if hasattr(message, "twist")
            else (message.pose,)
        )
        try:
            viewpoint = viewpoint_of(time, *parts)
        except InputError as error:
            self._dropped[f"a pose, as {error}"] += 1
            return
        last = self._poses[-len(viewpoint)] if self._poses else -math.inf
        if order is Order.NEXT and time - last >= POSE_SPACING:
            self._poses.extend(viewpoint)

    def _take_reading(self, time: float, topic: str, message: Any) -> None:
        (sensor, target), vector = self._keys[topic], message.vector
        kind, value = self._scenario.sensors[sensor].kind, (vector.x, vector.y, vector.z)
        frame = message.header.frame_id.lstrip("/")
        if kind.components > 1 and frame and self._frame and frame != self._frame:
            self._dropped[f"a reading in the frame {frame[:60]!r}, which is not the poses'"] += 1
        elif not math.hypot(*value[: kind.components]) < MAX_READING or (
            kind.unit_vector and not any(value)
        ):
            self._dropped["a reading that is not finite, or has no direction"] += 1
        else:
            try:
                sigma = sigma_in(self._scenario.sensors[sensor], value)
                self._heard.extend((time, sensor, target, *value, sigma or 0.0))
            except InputError:
                self._dropped["a reading whose σ is nowhere near its sensor's noise"] += 1

    def _log(self) -> Log:
        scenario, track = self._scenario, np.array(self._poses).view(VIEWPOINT)
        heard = np.reshape(self._heard, (-1, 7))
        if np.isnan(track["z"]).all():
            track["z"] = 0.0
        track["z"] += scenario.heights.datum
        viewpoints = viewpoints_at(track, heard[:, 0])
        readings = readings_from(viewpoints, heard[:, 1].astype(int), self._values(heard))
        readings["sigma"] = heard[:, 6]
        place_on(track, readings, scenario)
        whole = complete(readings)
        if not whole.all():
            self._dropped["a reading with no pose near its stamp"] = int((~whole).sum())
        if not whole.any():
            raise LogError(f"no reading can be used: {'; '.join(self._dropped)}")
        readings = readings[whole]
        epoch = np.fmin(self._epoch, readings["time"].min())
        readings["time"] -= epoch
        track["time"] -= epoch
        places, targets = np.column_stack([track["x"], track["y"]]), heard[whole, 2].astype(int)
        return Log(
            readings,
            targets,
            scenario.target_labels,
            places,
            self._origin,
            scenario.heights,
            numbered=True,
            viewpoints=whole_viewpoints(track, needs_heading=True),
            listened=True,
        )

    def _values(self, heard: Array) -> Array:
        values = np.zeros((len(heard), 3))
        for index, sensor in enumerate(self._scenario.sensors):
            mine = heard[:, 1] == index
            values[mine, : sensor.kind.components] = checked_values(sensor.kind, heard[mine, 3:6])
        return values


def _prefix(types: dict[str, str], names: list[str], namespace: str | None) -> str:
    """Return the namespace of the measurements, with a slash at each end."""
    endings = {f"/{name}" for name in names}
    found = sorted({t.removesuffix(end) + "/" for t in types for end in endings if t.endswith(end)})
    if not found:
        raise LogError(
            f"has no topic like {names[0]}; it has {', '.join(sorted(types)[:20]) or 'none'}"
        )
    wanted = found[0] if namespace is None and len(found) == 1 else f"/{namespace}/"
    wanted = "/".join(["", *filter(None, wanted.split("/")), ""])
    if wanted not in found:
        raise LogError(f"has measurements in {', '.join(found)}; choose with --namespace")
    return wanted


def _pose_topic(types: dict[str, str], prefix: str) -> str:
    """Prefer the nodes' own names, `odom` first, and then a remapped one if it is alone."""
    for kind, name in _POSE_TYPES.items():
        if types.get(prefix + name) == kind:
            return prefix + name
    for kind, name in _POSE_TYPES.items():
        others = [topic for topic in types if types[topic] == kind and topic.endswith(f"/{name}")]
        if len(others) == 1:
            return others[0]
    raise LogError(f"has neither {prefix}pose nor {prefix}odom")

"""Draw the planner's view of the flight for rviz, off the executor's thread, while anyone looks."""

import math
from collections import deque
from concurrent.futures import Future
from functools import partial
from typing import Any

from nav_msgs.msg import OccupancyGrid
from std_msgs.msg import Header
from visualization_msgs.msg import MarkerArray

from fim_planner.mission.feed import Row
from fim_planner.mission.online import OnlinePlanner
from fim_planner.model.relief import Relief
from fim_planner.nodes.base.runtime import ScenarioNode
from fim_planner.nodes.rviz.markers import Scene, heat_message, relief_message, scene_markers
from fim_planner.nodes.topics.messages import LATCHED, header
from fim_planner.plots.overlay import scene_square

_PERIOD = 0.2  # wall seconds
_READINGS_SHOWN = 200

_Picture = tuple[MarkerArray, OccupancyGrid | None]


class Display:
    def __init__(self, node: ScenarioNode[Any], planner: OnlinePlanner) -> None:
        self._node, self._planner, self._square = node, planner, scene_square(node.scenario)
        self._markers = node.create_publisher(MarkerArray, "markers", 1)
        self._maps = node.create_publisher(OccupancyGrid, "belief_map", LATCHED)
        self._reliefs = node.create_publisher(OccupancyGrid, "relief_map", LATCHED)
        self._relief: Relief | None = None
        self._drawing, self._mapped = node.new_worker(), object()
        self.readings: deque[Row] = deque(maxlen=_READINGS_SHOWN)
        node.every_wall(_PERIOD, self._draw)

    def add_rows(self, rows: list[Row]) -> None:
        self.readings.extend(row for row in rows if row.detection)

    def _draw(self) -> None:
        if (terrain := self._planner.scenario.terrain) and terrain.relief is not self._relief:
            self._relief, node = terrain.relief, self._node
            stamped = header(node.now(), node.settings.frame_id)
            self._reliefs.publish(relief_message(stamped, terrain.relief))
        watched = self._markers.get_subscription_count() or self._maps.get_subscription_count()
        if not watched or self._drawing.busy:
            return
        node, planner = self._node, self._planner
        belief, track = planner.belief, planner.track
        caption = node.status().message
        if track and not planner.receding:
            minutes, seconds = divmod(math.ceil(planner.time_to_go), 60)
            caption += f", {minutes}:{seconds:02d} to go"
        since_epoch = track[-1].time - planner.epoch if track else 0.0
        plan, readings = planner.current_plan, tuple(self.readings)
        finds = dict(planner.finds.found)
        scene = Scene(planner.scenario, belief, since_epoch, track, plan, readings, caption, finds)
        remap, self._mapped = belief is not self._mapped, belief
        stamped = header(node.now(), node.settings.frame_id)
        self._drawing.submit(partial(self._picture, stamped, scene, remap), self._on_drawn)

    def _picture(self, stamped: Header, scene: Scene, remap: bool) -> _Picture:
        markers = scene_markers(stamped, self._square, scene)
        return markers, heat_message(stamped, scene.belief, scene.scenario.prior) if remap else None

    def _on_drawn(self, outcome: Future[_Picture]) -> None:
        if error := outcome.exception():
            self._node.health.warn("markers", f"the markers cannot be drawn: {error!r}")
            return
        markers, heat = outcome.result()
        self._markers.publish(markers)
        if heat is not None:
            self._maps.publish(heat)

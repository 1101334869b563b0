"""The site, from the topics `site` and `target_map`, or else from the flight's record."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from nav_msgs.msg import OccupancyGrid
from std_msgs.msg import String

from fim_planner.errors import InputError
from fim_planner.nodes.base.runtime import ScenarioNode
from fim_planner.nodes.topics.belief_input import subscribe_to_any
from fim_planner.nodes.topics.map_message import read_map_message
from fim_planner.nodes.topics.messages import LATCHED, require_frame
from fim_planner.scenario.problem import Scenario
from fim_planner.scenario.site import Site


class SiteInput:
    """Calls `on_change` once the `scenario` is that of a new site, with whether its area is new."""

    def __init__(self, node: ScenarioNode[Any], on_change: Callable[[bool], None]) -> None:
        self._node, self._on_change = node, on_change
        self.scenario: Scenario = node.recorder.site.applied_to(node.scenario)
        node.create_subscription(String, "site", self._on_site, LATCHED)
        subscribe_to_any(node, OccupancyGrid, "target_map", self._on_map)

    def _on_site(self, message: String) -> None:
        try:
            chances = self._node.recorder.site.chances
            self._move_to(replace(Site.parse(message.data), chances=chances))
        except InputError as error:
            self._node.health.warn("site", f"dropped a site: {error}")

    def _on_map(self, message: OccupancyGrid) -> None:
        try:
            require_frame(message.header, self._node.settings.frame_id)
            if not self._node.scenario.is_search:
                raise InputError("only a search can take one; give the scenario a goal")
            self._move_to(replace(self._node.recorder.site, chances=read_map_message(message)))
        except InputError as error:
            self._node.health.warn("map", f"dropped a target_map: {error}")

    def _move_to(self, site: Site) -> None:
        node, before = self._node, self._node.recorder.site
        if site.text != before.text or not site.has_area_of(before):
            self.scenario = site.applied_to(node.scenario)
            node.recorder.set_site(site)
            if terrain := self.scenario.terrain:
                node.recorder.keep_ground(terrain.relief)
            self._on_change(not site.has_area_of(before))

"""The site, from the topic `site` or else from the flight's record."""

from collections.abc import Callable
from typing import Any

from std_msgs.msg import String

from fim_planner.errors import InputError
from fim_planner.nodes.base.runtime import ScenarioNode
from fim_planner.nodes.topics.messages import LATCHED
from fim_planner.scenario.problem import Scenario
from fim_planner.scenario.site import Site


class SiteInput:
    """Calls `on_change` once the `scenario` is that of a new site, with whether its area is new."""

    def __init__(self, node: ScenarioNode[Any], on_change: Callable[[bool], None]) -> None:
        self._node, self._on_change = node, on_change
        self.scenario: Scenario = node.recorder.site.applied_to(node.scenario)
        node.create_subscription(String, "site", self._on_site, LATCHED)

    def _on_site(self, message: String) -> None:
        node, before = self._node, self._node.recorder.site
        try:
            if (site := Site.parse(message.data)).text == before.text:
                return
            self.scenario = site.applied_to(node.scenario)
        except InputError as error:
            node.health.warn("site", f"dropped a site: {error}")
        else:
            node.recorder.set_site(site)
            if terrain := self.scenario.terrain:
                node.recorder.keep_ground(terrain.relief)
            self._on_change(not site.has_area_of(before))

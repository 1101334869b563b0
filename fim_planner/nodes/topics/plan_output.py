"""The plan as a path on a topic. The message is made off the executor's thread, as that is slow."""

from concurrent.futures import Future
from functools import partial
from typing import Any

from nav_msgs.msg import Path

from fim_planner.mission.online import OnlinePlanner
from fim_planner.nodes.base.runtime import ScenarioNode
from fim_planner.nodes.topics.messages import LATCHED, header, path_message


class PlanOutput:
    def __init__(self, node: ScenarioNode[Any], planner: OnlinePlanner) -> None:
        self._node, self._planner, self._worker = node, planner, node.new_worker()
        self._paths = node.create_publisher(Path, "plan", LATCHED)

    def show(self, time: float) -> None:
        """Publish what is left of the current plan at a time."""
        if plan := self._planner.current_plan:
            frame = self._node.settings.frame_id
            self._worker.submit(partial(path_message, plan, time, frame), self._on_path)

    def clear(self) -> None:
        self._paths.publish(Path(header=header(self._node.now(), self._node.settings.frame_id)))

    def _on_path(self, outcome: Future[Path]) -> None:
        if error := outcome.exception():
            self._node.health.warn("plan", f"the plan cannot be shown: {error!r}")
        elif self._planner.plan is not None:  # or else the mission has ended meanwhile
            self._paths.publish(outcome.result())

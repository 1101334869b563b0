"""Pass an operator's orders to the estimator's services, and its answers back."""

from collections.abc import Callable
from functools import partial
from typing import Any

from std_srvs.srv import Trigger

from fim_planner.errors import InputError
from fim_planner.formats.topics import dismissal_services
from fim_planner.nodes.base.runtime import ScenarioNode


class EstimatorCalls:
    def __init__(self, node: ScenarioNode[Any], on_answer: Callable[[str], None]) -> None:
        names = *dismissal_services(node.scenario), "~/resume"
        *self._dismissals, self._resumption = (
            node.create_client(Trigger, name.replace("~", "estimator_node")) for name in names
        )
        self._on_answer = on_answer

    def dismiss(self, target: int) -> None:
        self._call(self._dismissals[target], "Dismissed", "Cannot dismiss")

    def resume(self) -> None:
        self._call(self._resumption, "Resuming", "Cannot resume")

    def _call(self, client: Any, done: str, refused: str) -> None:
        if not client.service_is_ready():
            raise InputError("the estimator is not running")
        reply = client.call_async(Trigger.Request())
        reply.add_done_callback(partial(self._on_reply, done, refused))

    def _on_reply(self, done: str, refused: str, outcome: Any) -> None:
        reply = outcome.result()
        self._on_answer(f"{done if reply.success else refused}: {reply.message}")

"""The online node: poses in, turn rates and plans out."""

import math
import sys
import time
from concurrent.futures import Future
from dataclasses import dataclass
from functools import partial
from typing import Any

from geometry_msgs.msg import PoseWithCovarianceStamped, TwistStamped
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import Bool, Header, String
from std_srvs.srv import Trigger

from fim_planner.errors import InputError
from fim_planner.mission.active_plan import ActivePlan, PlanRequest
from fim_planner.mission.finds import News
from fim_planner.mission.online import OnlinePlanner
from fim_planner.mission.rehearsal import compile_kernels
from fim_planner.mission.stamps import RateLimit
from fim_planner.model.belief import Belief
from fim_planner.nodes.base.health import ERROR, OK, WARN, Status, readiness
from fim_planner.nodes.base.parameters import parameter
from fim_planner.nodes.base.runtime import RecordingSettings, ScenarioNode, run_node
from fim_planner.nodes.rviz.display import Display
from fim_planner.nodes.topics.belief_input import BeliefInput
from fim_planner.nodes.topics.detection_input import DetectionInput
from fim_planner.nodes.topics.messages import (
    BODY_FRAME,
    LATCHED,
    NEWEST,
    header,
    position_message,
    to_stamp,
)
from fim_planner.nodes.topics.plan_output import PlanOutput
from fim_planner.nodes.topics.pose_input import PoseInput, PoseUpdate
from fim_planner.nodes.topics.site_input import SiteInput
from fim_planner.planning.flight import POLICIES
from fim_planner.planning.mode import Mode
from fim_planner.recording.journal import Journal
from fim_planner.scenario.target_keys import MAX_TARGETS
from fim_planner.table.file import load_table, load_table_for
from fim_planner.table.solve import Table

_EVERY_FIND = QoSProfile(depth=MAX_TARGETS, durability=DurabilityPolicy.TRANSIENT_LOCAL)


@dataclass
class Settings(RecordingSettings):
    table: str = parameter("", "A table file. If empty, follow the announcements of table_node")
    policy: str = parameter(
        "bang_bang", "How to fly a roughly known target", choices=POLICIES, live=True
    )
    horizon_mode: str = parameter(
        "fixed", "Count down and then orbit, or never end", choices=("fixed", "receding")
    )
    pose_timeout: float = parameter(
        1.0, "Seconds without a pose before it is reported", (0.01, 3600), live=True
    )
    max_command_rate: float = parameter(50.0, "Most commands a second", (0.5, 1e4), live=True)
    plan_rate: float = parameter(
        1.0, "Paths a second on `plan`, beside each new plan", (0.1, 50), live=True
    )
    refine_budget: float = parameter(0.5, "Wall seconds for one refined plan", (0, 60), live=True)
    adapt: bool = parameter(True, "Learn wind, airspeed and turn lag from the poses", live=True)
    wait_for_engage: bool = parameter(False, "Command only while the topic `engaged` says true")


class PlannerNode(ScenarioNode[Settings]):
    def __init__(self) -> None:
        super().__init__("planner_node", Settings)
        settings = self.settings
        self._site, receding = SiteInput(self, self._on_site), settings.horizon_mode == "receding"
        self._planner = OnlinePlanner(self._site.scenario, receding=receding, on_news=self._on_news)
        self._planning, self._paths = self.new_worker(), PlanOutput(self, self._planner)
        self._command_limit, self._plan_limit = RateLimit(), RateLimit()
        self._told_of_engagement = False
        self._engaged = not settings.wait_for_engage
        self._poses: PoseInput | None = None
        self._table_name, self._refusal = settings.table, ""
        self._command = TwistStamped(header=Header(frame_id=BODY_FRAME))
        self._command.twist.linear.x = float(self.scenario.aircraft.speed)

        self._commands = self.create_publisher(TwistStamped, "cmd_vel", 1)
        self._starts = self.create_publisher(Header, "mission_start", LATCHED)
        self._in_use = self.create_publisher(PoseWithCovarianceStamped, "prior_in_use", LATCHED)
        self._announcements = self.create_publisher(String, "found", _EVERY_FIND)
        self._withdrawals = self.create_publisher(String, "withdrawn", _EVERY_FIND)
        if settings.table:
            self._planner.set_table(load_table_for(self.scenario, settings.table))
        elif self.scenario.goal is None:
            self._loading = self.new_worker()
            self.create_subscription(String, "table_path", self._on_table_path, LATCHED)
        if settings.wait_for_engage:
            self.create_subscription(Bool, "engaged", self._on_engaged, LATCHED)
        BeliefInput(self, self._on_belief, shaped=True)
        self.create_service(Trigger, "~/restart", self._on_restart)
        self._display = Display(self, self._planner)
        self._detections = DetectionInput(self, self._display.add_rows, warns=False)
        self._journal = Journal(self.recorder, self._planner)
        # A bridge may hand over the autopilot's fence at any time.
        rehearsal = partial(compile_kernels, self.scenario, fenced=settings.wait_for_engage)
        self._planning.submit(rehearsal, self._on_compiled)

    @property
    def _lacks_table(self) -> bool:
        return self._planner.table is None and not self.scenario.is_search

    def _on_compiled(self, outcome: Future[None]) -> None:
        if error := outcome.exception():
            self.health.warn("compile", f"the planner failed in its rehearsal: {error!r}")
        self._poses = PoseInput(self, NEWEST, self._on_pose)

    def _on_pose(self, update: PoseUpdate) -> None:
        if update.rewound:
            self._detections.begin_anew()
            self._restart(rewound=True)
        ready = self._engaged and not self._lacks_table
        if ready and self._command_limit.allows(update.time, self.settings.max_command_rate):
            self._answer(update)
        self._detections.add_pose(update.viewpoint)

    def _answer(self, update: PoseUpdate) -> None:
        planner, settings, starting = self._planner, self.settings, self._planner.present is None
        planner.refined, planner.adaptive = settings.policy == "refined", settings.adapt
        viewpoint = update.viewpoint
        turn_rate = planner.command(update.time, viewpoint.pose, viewpoint.bank, viewpoint.z)
        self._command.header.stamp = update.stamp or to_stamp(update.time)
        self._command.twist.angular.z = turn_rate
        self._command.twist.linear.z = planner.climb_rate
        self._commands.publish(self._command)
        self._journal.note_command(turn_rate)
        if starting:
            self._starts.publish(header(planner.start, settings.frame_id))
        if self._plan_limit.allows(update.time, settings.plan_rate):
            self._paths.show(update.time)
        if not self._planning.busy and (request := planner.request()):
            self._planning.submit(partial(self._make_plan, request), self._on_plan)

    def _make_plan(self, request: PlanRequest) -> ActivePlan:
        deadline = time.monotonic() + self.settings.refine_budget
        plan = self._planner.replanner.replan(request, deadline)
        _ = plan.prospects  # worked out here, off the executor's thread
        return plan

    def _on_plan(self, outcome: Future[ActivePlan]) -> None:
        self._planner.adopt(outcome.result)
        self._paths.show(-math.inf)

    def _on_belief(self, belief: Belief, stamp: float | None) -> None:
        self._planner.believe(belief, stamp)
        self._journal.note_prior(belief, stamp)
        mean, covariance = belief.means[0], belief.covariances[0]
        self._in_use.publish(
            position_message(stamp or 0.0, self.settings.frame_id, mean, covariance)
        )

    def _on_news(self, news: News) -> None:
        self.get_logger().info(news.text)
        (self._announcements if news.found else self._withdrawals).publish(String(data=news.text))

    def _on_site(self, has_new_area: bool) -> None:
        self._planner.move_to(self._site.scenario, keep_belief=not has_new_area)

    def _on_table_path(self, message: String) -> None:
        self._loading.submit(
            partial(load_table, message.data), partial(self._on_table, message.data)
        )

    def _on_table(self, name: str, outcome: Future[Table]) -> None:
        try:
            self._planner.set_table(outcome.result(), name)
            self._table_name = name
        except InputError as error:
            self.health.warn("table", str(error))
            self._refusal = str(error)

    def _on_engaged(self, message: Bool) -> None:
        """The first word only says how things stand, so a resumed horizon goes on."""
        if not message.data or (self._told_of_engagement and not self._engaged):
            self._restart()
        self._engaged, self._told_of_engagement = message.data, True

    def _on_restart(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._restart()
        response.success, response.message = True, "the horizon starts again at the next pose"
        return response

    def _restart(self, *, rewound: bool = False) -> None:
        self._planner.restart(rewound=rewound)
        self._journal.note_stop()
        self._display.readings.clear()
        self._paths.clear()

    def status(self) -> Status:
        planner = self._planner
        values: dict[str, Any] = {"table": self._table_name, "time to go": planner.time_to_go}
        if plan := planner.current_plan:
            if plan.prospects:
                values["chance of hearing"], values["chance of a fix"] = plan.prospects
            else:
                values["predicted gain"] = plan.foreseen.information_gain
                values["optimality gap"] = plan.optimality_gap
            speed, _, wind_x, wind_y = plan.handling.motion
            values |= {"airspeed": speed, "wind east": wind_x, "wind north": wind_y}
            values["turn lag"] = plan.handling.turn_lag
            values["bank ratio"] = plan.handling.bank_ratio or self.scenario.aircraft.bank_ratio
        if self.scenario.goal:
            values["targets found"] = len(planner.finds.targets)
        values |= readiness(self._poses is not None and not self._lacks_table)
        if self._poses is None:
            return Status(WARN, "compiling", values)
        if self._lacks_table:
            return Status(
                ERROR if self._refusal else WARN, self._refusal or "waiting for a table", values
            )
        if self._poses.heard is None:
            return Status(WARN, "waiting for a pose", values)
        if abs(self._poses.silence()) > self.settings.pose_timeout:
            return Status(ERROR, "pose timeout: not commanding", values)
        if planner.mode is not None and planner.fault:
            return Status(ERROR, f"{planner.mode.value}; {planner.fault}", values)
        if planner.mode is None:
            return Status(OK, "ready" if self._engaged else "waiting to be engaged", values)
        if action := planner.guard_action.value:
            return Status(WARN, f"{planner.mode.value}; {action}", values)
        return Status(WARN if planner.mode is Mode.OFF_GRID else OK, planner.mode.value, values)


def main() -> int:
    return run_node(PlannerNode)


if __name__ == "__main__":
    sys.exit(main())

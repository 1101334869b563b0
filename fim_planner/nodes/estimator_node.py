"""Measurements in, the posterior out on `target_prior`."""

import math
import sys
import time
from concurrent.futures import Future
from dataclasses import dataclass
from functools import partial

from geometry_msgs.msg import PoseWithCovarianceStamped
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Header
from std_srvs.srv import Trigger

from fim_planner.estimation.estimator import compile_kernels
from fim_planner.formats.fix import printable
from fim_planner.formats.topics import dismissal_services, seconds
from fim_planner.mission.companions import DEAF, DISTRUST, EARLIER_FLIGHTS, NOT_RESUMED, UNFINISHED
from fim_planner.mission.feed import Row
from fim_planner.mission.tracker import BELIEF_RATE, Dismissal
from fim_planner.model.belief import Belief
from fim_planner.nodes.base.health import ERROR, OK, WARN, Status, readiness
from fim_planner.nodes.base.parameters import parameter
from fim_planner.nodes.base.runtime import RecordingSettings, ScenarioNode, run_node
from fim_planner.nodes.topics.belief_input import BeliefInput, needs_belief_topic
from fim_planner.nodes.topics.cloud_message import cloud_message
from fim_planner.nodes.topics.detection_input import DetectionInput
from fim_planner.nodes.topics.messages import LATCHED, STREAM, belief_message, position_message
from fim_planner.nodes.topics.pose_input import PoseInput, PoseUpdate
from fim_planner.nodes.topics.site_input import SiteInput
from fim_planner.recording.events import StatedPrior, dismissal_event
from fim_planner.recording.recorded_tracker import RecordedTracker, Resumed, TrackerReport
from fim_planner.recording.replay import Present
from fim_planner.recording.searches import Unfinished, unfinished_before

_RESULT_PERIOD = 0.7  # wall seconds, as is the next
_OVERLAP = 0.8  # for which it listens before it resumes, so that the log has all that it missed


@dataclass
class Settings(RecordingSettings):
    publish_rate: float = parameter(BELIEF_RATE, "Most posteriors a second", (0.01, 100), live=True)


class EstimatorNode(ScenarioNode[Settings]):
    """The executor's thread never reads the estimator while a worker has it."""

    def __init__(self) -> None:
        super().__init__("estimator_node", Settings)
        self._estimating = self.new_worker()
        self._now, self._result_due, self._compiled = -math.inf, 0.0, False
        self._origin = self.recorder.origin
        self._site, history = SiteInput(self, self._on_site), self.recorder.history
        self._begin_from(history.priors[-1] if history.priors else None)
        self._resumed, self._unfinished = Resumed(), self._unfinished_search()
        if self.recorder.last_time is not None or history.earlier:
            self._replay()

        self._positions = self.create_publisher(PoseWithCovarianceStamped, "target_prior", LATCHED)
        if needs_belief_topic(self.scenario.prior):
            self._beliefs = self.create_publisher(PointCloud2, "target_belief", LATCHED)
        self._clouds = self.create_publisher(PointCloud2, "target_cloud", LATCHED)
        self._detections = DetectionInput(self, self._on_rows, warns=True)
        self._priors = BeliefInput(self, self._on_prior, publishes=True)
        if self.recorder.folder is None or self.recorder.problem:
            self._priors.recall("prior_in_use")
        PoseInput(self, STREAM, self._on_pose)
        self.create_subscription(Header, "mission_start", self._on_mission_start, LATCHED)
        for target, name in enumerate(dismissal_services(self.scenario)):
            self.create_service(Trigger, name, partial(self._on_dismiss, target))
        self.create_service(Trigger, "~/resume", self._on_resume)
        self.every_wall(_RESULT_PERIOD / 3, self._go_on)
        self._estimating.submit(partial(compile_kernels, self.scenario), self._on_compiled)

    def _on_compiled(self, outcome: Future[None]) -> None:
        outcome.result()
        self._compiled = True

    def _on_prior(self, prior: Belief, stamp: float | None) -> None:
        """Someone else has stated a prior, so begin again from it."""
        self._begin_from(stated := StatedPrior(prior, stamp, max(self._now, self.recorder.now)))
        self.recorder.add_event(stated.event())

    def _begin_from(self, stated: StatedPrior | None) -> None:
        scenario, self._stated = self._site.scenario, stated
        self._prior, stamp = stated[:2] if stated else (scenario.prior, None)
        self._recorded = RecordedTracker(scenario, self._prior, stamp)
        self._last, self._unsaved = TrackerReport(), False
        self._rows: list[Row] = []
        self._mission_start: float | None = None
        self._resume_at: float | None = None
        self._is_replaying = False

    def _replay(self) -> None:
        """Learn again from all that is recorded, soon after the next pose."""
        if self.recorder.folder:
            self._resume_at, self._is_replaying = math.inf, True

    def _on_replayed(self, outcome: Future[Resumed]) -> None:
        error = outcome.exception()
        self._resumed = Resumed(0, repr(error)) if error else outcome.result()
        self._is_replaying = self._resume_at is not None

    def _on_site(self, has_new_area: bool) -> None:
        """What was heard, and where nothing was, holds for a new area too."""
        if has_new_area and self._stated is None:
            self._begin_from(None)
            self._replay()

    def _follow_origin(self) -> None:
        """What is known so far counts from the old origin, so it is learnt again from the new."""
        former, self._origin = self._origin, self.recorder.origin
        if former != self._origin and (former or self.recorder.history.earlier):
            self._replay()

    def _unfinished_search(self) -> Unfinished | None:
        folder, goal = self.recorder.folder, self.scenario.goal
        if not (folder and goal) or self.recorder.history.earlier or self.settings.search:
            return None
        if unfinished := unfinished_before(folder, goal):
            self.get_logger().info(
                f"the search in {printable(str(unfinished.folder.path))} is unfinished; "
                "call ~/resume to go on with it"
            )
        return unfinished

    def _on_resume(self, _: Trigger.Request, reply: Trigger.Response) -> Trigger.Response:
        unfinished, self._unfinished = self._unfinished, None
        if unfinished is None:
            return Trigger.Response(success=False, message="there is no unfinished search")
        self.recorder.resume(unfinished.folder)
        self._replay()
        return Trigger.Response(success=True, message="taking up the unfinished search")

    def _on_dismiss(
        self, target: int, _: Trigger.Request, reply: Trigger.Response
    ) -> Trigger.Response:
        name, reply.success = self.scenario.target_name(target), target in self._last.heard
        reply.message = f"target {name} has not been heard, so there is nothing to dismiss"
        if reply.success:
            self._recorded.tracker.dismissals.append(dismissal := Dismissal(self._now, target))
            self.recorder.add_event(dismissal_event(dismissal))
            reply.message = f"the search for target {name} goes on without that source"
            self.get_logger().info(reply.message)
        return reply

    def _on_mission_start(self, message: Header) -> None:
        self._mission_start = seconds(message.stamp)

    def _on_pose(self, update: PoseUpdate) -> None:
        if update.rewound:
            self._detections.begin_anew()
            self._begin_from(self._stated and StatedPrior(self._prior, None, -math.inf))
            if self.recorder.history.earlier:
                self._replay()
            else:
                if self._stated:
                    self.recorder.add_event(self._stated.event())
                self._publish(update.time, self._prior)
        if self._resume_at == math.inf:
            self._resume_at = time.monotonic() + _OVERLAP
        self._now = update.time
        self._detections.add_pose(update.viewpoint)

    def _on_rows(self, rows: list[Row]) -> None:
        self._rows += rows
        self._go_on()

    def _go_on(self) -> None:
        now = time.monotonic()
        self._follow_origin()
        if self._estimating.busy or now < (self._resume_at or now):
            return
        recorded, folder = self._recorded, self.recorder.folder
        if recorded.tracker.epoch is None:
            recorded.tracker.epoch = self._mission_start
        if self._resume_at and folder:
            self._resume_at, self._unsaved = None, True
            present = Present(self.scenario, self._now, self._origin, self.recorder.site)
            self._estimating.submit(partial(recorded.resume, folder, present), self._on_replayed)
            return
        saving = folder is not None and now >= self._result_due
        if self._rows or (saving and self._unsaved):
            rate, recorder = self.settings.publish_rate, self.recorder
            job = partial(recorded.take, self._rows, rate, recorder.origin, saving, recorder.to_utc)
            self._estimating.submit(job, partial(self._on_report, recorded))
            self._rows, self._unsaved = [], not saving
            self._result_due = now + _RESULT_PERIOD if saving else self._result_due

    def _on_report(self, recorded: RecordedTracker, outcome: Future[TrackerReport]) -> None:
        if error := outcome.exception():  # the next report may succeed
            self.health.warn("estimator", f"no estimate could be made: {error!r}")
        elif recorded is self._recorded:
            self._last = report = outcome.result()
            if report.news:
                self._publish(*report.news)
            self.recorder.replace(report.files)
            for reason in report.dropped:
                self.health.warn("measurement", f"dropped a measurement: {reason}")
        self._go_on()

    def _publish(self, time: float, prior: Belief) -> None:
        frame, ground = self.settings.frame_id, self.scenario.heights.ground_z
        if prior.clouds:
            self._clouds.publish(cloud_message(time, frame, prior.clouds, ground))
        if needs_belief_topic(prior):
            self._priors.own.append(belief := belief_message(time, frame, prior))
            self._beliefs.publish(belief)
        position = position_message(time, frame, prior.means[0], prior.covariances[0])
        self._priors.own.append(position)
        self._positions.publish(position)

    def status(self) -> Status:
        report, deaf = self._last, self._deaf_sensors()
        east, north = self._prior.means[0, :2]
        values = {"prior": f"{east:.0f}, {north:.0f}", **report.figures}
        values |= readiness(self._compiled and not (deaf or self._is_replaying))
        values[EARLIER_FLIGHTS] = self._resumed.earlier_flights
        values |= {UNFINISHED: self._unfinished.searched} if self._unfinished else {}
        values |= {DISTRUST: report.problem} if report.problem else {}
        if self._resumed.problem:
            values[NOT_RESUMED] = self._resumed.problem
            self.health.warn("resume", f"not all of the search is resumed: {self._resumed.problem}")
        if not self._compiled:
            return Status(WARN, "compiling", values)
        if self._is_replaying and self._resume_at != math.inf:
            return Status(WARN, "taking up the search so far", values)
        if report.problem:
            return Status(ERROR, f"the readings fit no place: {report.problem}", values)
        if deaf:
            text = f"not known to be listening, so silence does not count: {deaf}"
            return Status(WARN, text, values | {DEAF: deaf})
        if not self._detections.feed.aloft:
            return Status(OK, "near the ground, where nothing counts", values)
        if report.has_evidence:
            return Status(OK, "estimating", values)
        return Status(WARN, "waiting for poses and measurements", values)

    def _deaf_sensors(self) -> str:
        """Return those that a search needs the silence of, and that give no sign of life."""
        tracker, listening = self._recorded.tracker, self._detections.feed.listening
        searching = tracker.estimator.is_search and tracker.learns_from_silence
        sensors = self.scenario.sensors if searching and math.isfinite(self._now) else ()
        return ", ".join(one.label for index, one in enumerate(sensors) if index not in listening)

    def finish(self) -> None:
        if self._compiled and self._resume_at is None:
            origin, to_utc = self.recorder.origin, self.recorder.to_utc
            report = self._recorded.take(self._rows, BELIEF_RATE, origin, True, to_utc)
            self.recorder.replace(report.files)


def main() -> int:
    return run_node(EstimatorNode)


if __name__ == "__main__":
    sys.exit(main())

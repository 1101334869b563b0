"""The third stage of the loop: the state of a mission, and a command for each pose."""

import logging
import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import islice

from fim_planner.errors import InputError
from fim_planner.mission.active_plan import ActivePlan, PlanRequest
from fim_planner.mission.finds import Finds, News
from fim_planner.mission.flown import Sample
from fim_planner.mission.plan_timing import has_strayed, outdates, plan_period
from fim_planner.mission.replanning import Replanner
from fim_planner.mission.safety import Safety
from fim_planner.mission.steering import Aim, Steering
from fim_planner.model.belief import Belief
from fim_planner.numerics.arrays import Place, Pose
from fim_planner.planning.airspace.guard import Action
from fim_planner.planning.mode import Mode
from fim_planner.planning.policy import Policy, place_table
from fim_planner.planning.rolling import within_roll_rate
from fim_planner.scenario.problem import Scenario
from fim_planner.table.solve import Table

PLAN_PATIENCE = 10.0
"""Seconds for which a plan is still flown after the next one was due."""

_TRACK_SPACING = 0.09  # seconds
_TRACK_LENGTH = 6700
_TURNS_AHEAD = 3.0
_EPOCH_WINDOW = (-6 * 3600.0, 5.0)  # seconds from the present; a stamp outside is of another clock

logger = logging.getLogger(__name__)


class OnlinePlanner:
    """Turns poses into turn rates. All times are seconds on the clock that stamps the poses.

    `steer` does everything in the caller's thread. A node calls its three parts itself, so as to
    run the `replanner` on another thread between `request` and `adopt`.
    """

    def __init__(
        self,
        scenario: Scenario,
        table: Table | None = None,
        *,
        refined: bool = False,
        receding: bool = False,
        on_news: Callable[[News], None] = lambda _: None,
    ) -> None:
        """A search needs no `table`. `on_news` is told of each find and each withdrawal."""
        scenario.require_plannable()
        self.scenario, self.belief, self.replanner = scenario, scenario.prior, Replanner()
        self.refined, self.receding, self.adaptive = refined, receding, True
        self.finds, self._on_news = Finds(scenario), on_news
        self.table: Table | None = None
        self.start = 0.0
        """When the horizon began."""
        self._epoch: float | None = None
        self._policy: Policy | None = None
        self._mission, self._is_search = 0, scenario.is_search
        self.restart()
        if table is not None:
            self.set_table(table)

    def restart(self, *, rewound: bool = False) -> None:
        """Begin again at the next pose. If time was `rewound`, the belief's epoch is void too."""
        self._mission += 1
        self.plan: ActivePlan | None = None
        self.mode: Mode | None = None
        self.present: Sample | None = None
        self._track: deque[Sample] = deque(maxlen=_TRACK_LENGTH)
        self._resumed: tuple[float, Sequence[Sample]] | None = None
        self._requested: PlanRequest | None = None
        self._steering, self._safety = Steering(self.scenario), Safety(self.scenario)
        self._held_rate, self._period, self._outdated = 0.0, plan_period(self.scenario, None), False
        self.climb_rate = 0.0
        self._faults: dict[str, str] = {}
        if rewound:
            self._epoch = None

    def move_to(self, scenario: Scenario, *, keep_belief: bool) -> None:
        """Go on, on the same horizon, in another airspace or over another area."""
        self.scenario, self._mission = scenario, self._mission + 1
        self.plan = self._requested = None
        self._steering, self._safety = Steering(scenario), Safety(scenario)
        if not keep_belief:
            self.belief = scenario.prior
            self.believe(scenario.prior, None)

    def resume(self, start: float, track: Sequence[Sample]) -> None:
        """Let the next pose go on with a horizon that began at `start`, after a flown track."""
        self._resumed = start, track

    def set_table(self, table: Table, name: str = "the table") -> None:
        """Swap the table at any time. If it does not fit, raise TableError and keep the old."""
        table.require_fit(self.scenario, name)
        self.table, self._policy = table, place_table(table, self.scenario, self.belief)

    def believe(self, belief: Belief, epoch: float | None) -> None:
        """Take a belief that contains all measurements up to `epoch`, or else up to the present."""
        self.belief = belief = belief.with_regions_of(self.belief)
        self._epoch = _believable(epoch, self.present.time) if self.present else epoch
        with self._surviving("taking a belief"):
            self._is_search, self._policy = self.scenario.needs_search(belief), None
            if self.table is not None and not self._is_search:
                self._policy = place_table(self.table, self.scenario, belief)
            changes = self.finds.news(belief, self.epoch - self.start if self.present else 0.0)
            last = self._requested
            self._outdated = bool(
                last and (last.found != self.finds.targets or outdates(last, belief, self.epoch))
            )
            for news in changes:
                self._on_news(news)

    def steer(self, time: float, pose: Pose, bank: float = 0.0, z: float | None = None) -> float:
        """Return a command, and then plan if that is due. The plan steers from the next pose on."""
        turn_rate = self.command(time, pose, bank, z)
        if request := self.request():
            self.adopt(partial(self.replanner.replan, request))
        return turn_rate

    def command(self, time: float, pose: Pose, bank: float = 0.0, z: float | None = None) -> float:
        """Return a turn rate within the aircraft's limit, whatever else goes wrong.

        The horizon starts at the first pose. Times must not go back. Over terrain, the `z` sets
        the `climb_rate`.
        """
        if not math.isfinite(sum(pose, time + bank)):
            raise InputError("the pose and its time must be finite")
        if self.scenario.terrain and not (z is not None and math.isfinite(z)):
            raise InputError("over terrain, the pose needs a finite elevation")
        starting, held = self.present is None, self._held_rate
        elapsed = self._note_pose(time, pose, bank)
        # The tightest circle stays where it is, and needs nothing that can fail.
        circling = math.copysign(self.scenario.aircraft.max_turn_rate, held), Mode.FAULT
        (wanted, mode), (rate, self.mode) = circling, circling
        with self._surviving("steering"):
            steered, steered_mode = self._steering.rate(self._aim(), time, pose, elapsed, held)
            wanted, mode = self._safety.flyable(steered), steered_mode
        if self.scenario.feels_bank and not starting:
            wanted = within_roll_rate(self.scenario, wanted, held, elapsed)
        self.climb_rate = 0.0
        with self._surviving("the guard"):
            lag = self.plan.handling.turn_lag if self.plan else 0.0
            rate = self._safety.guarded(
                time, pose, wanted, self.belief, self.epoch, lag, z, self._destination
            )
            self.mode, self.climb_rate = mode, self._safety.climb_rate
        self._held_rate = rate
        return rate

    def request(self, *, due_or_not: bool = False) -> PlanRequest | None:
        """Return what to plan from, if a mission is under way and a plan is due."""
        present = self.present
        if present is None or self.time_to_go < 1e-3 or not (due_or_not or self._is_due(present)):
            return None
        if self._policy is None and not self._is_search:  # a search has ended before its table came
            return None
        span = self.time_to_go
        if self.scenario.is_search and not self._is_search:
            # A search's horizon is many turns long, and only the next few can be refined in time.
            span = min(span, _TURNS_AHEAD * math.tau / self.scenario.aircraft.max_turn_rate)
        self._outdated = False
        self._requested = PlanRequest(
            self._mission,
            self.scenario,
            self.belief,
            self.epoch,
            self._policy,
            self.refined,
            self.adaptive,
            self.track,
            present.time + span,
            self._held_rate,
            self.finds.targets,
        )
        return self._requested

    def adopt(self, outcome: Callable[[], ActivePlan]) -> None:
        """Fly the plan that `outcome` returns. If it raises, fly on without one."""
        self.plan = None
        with self._surviving("planning"):
            if (plan := outcome()).request.mission == self._mission:
                self.plan, self._period = plan, plan_period(self.scenario, plan)
        if self.plan is None:
            self.replanner = Replanner()

    @property
    def fault(self) -> str:
        """What failed the last time that it was tried, or empty."""
        return "; ".join(f"{job} failed: {error}" for job, error in self._faults.items())

    @property
    def epoch(self) -> float:
        """The time that the belief describes."""
        return self.start if self._epoch is None else self._epoch

    @property
    def time_to_go(self) -> float:
        if self.receding or self.present is None:
            return self.scenario.horizon
        return max(self.start + self.scenario.horizon - self.present.time, 0.0)

    @property
    def track(self) -> tuple[Sample, ...]:
        """The last ten minutes or more of the mission, ending with the present."""
        if self.present is None:
            return ()
        repeated = self._track[-1].time == self.present.time
        return (*islice(self._track, len(self._track) - repeated), self.present)

    @property
    def guard_action(self) -> Action:
        return self._safety.guard_action(self.present.time) if self.present else Action.PASSED

    @property
    def current_plan(self) -> ActivePlan | None:
        """The latest plan, unless it is out of date."""
        if self.plan is None or self.present is None:
            return None
        expiry = min(
            self.plan.request.time + self._period + PLAN_PATIENCE, self.plan.controls.times[-1]
        )
        return self.plan if self.present.time < expiry else None

    @property
    def _destination(self) -> Place | None:
        plan = self.current_plan
        return plan.route.destination if plan and plan.route else None

    def _is_due(self, present: Sample) -> bool:
        last = self._requested
        if last is None or self._outdated or last.refined != self.refined:
            return True
        strayed = self.plan is not None and has_strayed(self.plan, present)
        return strayed or present.time - last.time >= self._period - 1e-6

    def _aim(self) -> Aim:
        centre, epoch = (*self.belief.centre, *self.belief.centre_velocity), self.epoch
        if self.plan and self.plan.route and self._is_search:
            centre, epoch = self.plan.route.centre, self.plan.request.epoch
        policy, flags = None if self._is_search else self._policy, (self.refined, self._is_search)
        return Aim(self.current_plan, policy, centre, epoch, self.time_to_go, *flags)

    def _note_pose(self, time: float, pose: Pose, bank: float) -> float:
        """Return the seconds since the last pose."""
        if self.present is None:
            self.start, flown = self._resumed or (time, ())
            self._track.extend(sample for sample in flown if self.start <= sample.time < time)
            self._epoch = _believable(self.epoch, time)
            elapsed, commanded = 0.1, self._track[-1].commanded if self._track else 0.0
        else:
            elapsed = time - self.present.time
            commanded = self.present.commanded + self._held_rate * elapsed
        self.present = Sample(time, *pose, commanded, bank)
        if not self._track or time - self._track[-1].time >= _TRACK_SPACING:
            self._track.append(self.present)
        return elapsed

    @contextmanager
    def _surviving(self, job: str) -> Iterator[None]:
        """An aircraft in flight needs its next command more than anyone needs an exception."""
        try:
            yield
        except Exception as error:
            if job not in self._faults:
                logger.warning("%s failed: %r", job, error, exc_info=True)
            self._faults[job] = repr(error)
        else:
            self._faults.pop(job, None)


def _believable(epoch: float | None, now: float) -> float:
    earliest, latest = _EPOCH_WINDOW
    return epoch if epoch is not None and earliest <= epoch - now <= latest else now

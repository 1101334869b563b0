"""A tracker that applies the planner's rule for finds, so that a recording need not store them."""

import logging
from collections.abc import Collection, Iterable
from dataclasses import replace

from fim_planner.estimation.estimator import Estimator
from fim_planner.mission.feed import Row
from fim_planner.mission.finds import Find, Finds
from fim_planner.mission.stamps import RateLimit
from fim_planner.mission.tracker import BELIEF_RATE, StampedBelief, Tracker, Unsought
from fim_planner.model.belief import Belief

logger = logging.getLogger(__name__)


class FindingTracker(Tracker):
    """Judges a target after its own readings, since only they can make or contradict a find.

    The outcome depends on the rows alone, so a replay gives the finds that the flight gave.
    """

    def __init__(
        self, estimator: Estimator, epoch: float | None = None, unsought: Collection[Unsought] = ()
    ) -> None:
        super().__init__(estimator, epoch, unsought)
        self._finds: dict[int, Finds] = {}  # one each, so that a reading costs only one posterior
        self._limits = [RateLimit() for _ in estimator.targets]

    def find_of(self, target: int) -> Find | None:
        """Return the find that stands. Its time counts from the `epoch`."""
        finds = self._finds.get(target)
        return finds.found.get(0) if finds and self.estimator.targets[target].is_heard else None

    def news(self, rate: float = BELIEF_RATE) -> StampedBelief | None:
        """Each cloud says whether a find stands, for a planner that started after it was made."""
        if (news := super().news(rate)) is None:
            return None
        clouds = tuple(
            replace(cloud, found=self.find_of(target) is not None)
            for target, cloud in enumerate(news.belief.clouds)
        )
        return news._replace(belief=replace(news.belief, clouds=clouds))

    def take(self, rows: Iterable[Row]) -> list[str]:
        problems = []
        for row in rows:
            problems += super().take([row])
            if row.detection and self._limits[row.detection.target].allows(row.time, BELIEF_RATE):
                self._judge(row.detection.target)
        return problems

    def dismiss_before(self, time: float) -> None:
        for dismissal in self.dismissals.copy():  # as another thread may add one
            if dismissal.time < time:
                self._finds.pop(dismissal.target, None)
        super().dismiss_before(time)

    def _judge(self, index: int) -> None:
        scenario, target = self.estimator.scenario, self.estimator.targets[index]
        if scenario.goal is None or not target.is_heard:
            self._finds.pop(index, None)
            return
        if index not in self._finds:
            own = replace(scenario, wander=(float(scenario.wander_rates[index]),))
            self._finds[index] = Finds(own)
        try:
            posterior = target.posterior(target.latest)
            mean, covariance = posterior.moments
            clouds = (posterior.cloud(),)
            belief = Belief(mean[None], covariance[None], scenario.prior.moving, clouds=clouds)
            self._finds[index].news(belief, target.latest)
        except Exception as error:  # it must not cost the rows that follow
            logger.warning("a find could not be judged: %r", error)

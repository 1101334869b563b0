"""The estimator on the clock of a flight."""

from collections.abc import Collection, Iterable

from fim_planner.errors import InputError
from fim_planner.estimation.estimator import Estimator
from fim_planner.estimation.inputs.pairing import Pair
from fim_planner.estimation.inputs.readings import Viewpoint
from fim_planner.model.belief import Belief
from fim_planner.model.cloud import Cloud
from fim_planner.scenario.problem import Scenario

_LONGEST_INTERVAL = 1.0  # seconds


class LiveEstimator:
    """With no `epoch`, the scenario's prior describes the time of the first measurement."""

    def __init__(self, scenario: Scenario, epoch: float | None = None) -> None:
        self.estimator, self.epoch = Estimator(scenario), epoch
        self.latest: float | None = None
        """The time of the last measurement, or in a search of the last silence."""
        self._listened: float | None = None
        self.learns_from_silence = scenario.learns_from_silence
        self.interval = min(_LONGEST_INTERVAL, scenario.grain / scenario.aircraft.speed)
        """Seconds of silence that are taken together."""

    def listen(self, viewpoint: Viewpoint, sensors: Collection[int]) -> None:
        """Note which sensors have been listening since the last call."""
        time, since = viewpoint.time, self._listened
        if since is None or not self.learns_from_silence:
            self._listened = time
        elif time - since >= 0.9 * self.interval:
            self.epoch, self._listened = since if self.epoch is None else self.epoch, time
            seconds = min(time - since, 2.0 * _LONGEST_INTERVAL)  # a gap in the poses is unknown
            self.estimator.listen(viewpoint._replace(time=time - self.epoch), sensors, seconds)
            # In a search it is news too that a deaf stretch has ruled nothing out.
            if self.estimator.scenario.is_search:
                self.latest = max(self.latest or time, time)

    def absorb(self, pairs: Iterable[Pair], later: bool = False) -> list[str]:
        """Absorb measurements, now or at a `later` batch fit, and return why any was dropped."""
        problems = []
        for viewpoint, measurement in pairs:
            time = viewpoint.time
            if self.epoch is None:
                self.epoch = time
            try:
                since = viewpoint._replace(time=time - self.epoch)
                if not self.estimator.update(since, measurement, later):
                    problems.append("it is an outlier")
            except InputError as error:
                problems.append(str(error))
            else:
                self.latest = time if self.latest is None else max(self.latest, time)
        return problems

    def posterior(self) -> tuple[float, Belief] | None:
        """Return the time of the latest measurement and the belief then, if there was any."""
        if self.latest is None or self.epoch is None:
            return None
        return self.latest, self.estimator.posterior(self.latest - self.epoch)

    def clouds(self) -> tuple[Cloud, ...]:
        """Return the whole shape of that belief, in a search."""
        if self.latest is None or self.epoch is None:
            return ()
        return self.estimator.clouds(self.latest - self.epoch)

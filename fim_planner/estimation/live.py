"""The estimator on the clock of a flight."""

from collections.abc import Iterable

from fim_planner.errors import InputError
from fim_planner.estimation.estimator import Estimator
from fim_planner.estimation.pairing import Pair
from fim_planner.model.prior import Prior
from fim_planner.scenario.problem import Scenario


class LiveEstimator:
    """With no `epoch`, the scenario's prior describes the time of the first measurement."""

    def __init__(self, scenario: Scenario, epoch: float | None = None) -> None:
        self.estimator, self.epoch = Estimator(scenario), epoch
        self.latest: float | None = None

    def absorb(self, pairs: Iterable[Pair]) -> list[str]:
        """Absorb measurements, and return why any was dropped."""
        problems = []
        for viewpoint, measurement in pairs:
            time = viewpoint.time
            if self.epoch is None:
                self.epoch = time
            try:
                if not self.estimator.update(
                    viewpoint._replace(time=time - self.epoch), measurement
                ):
                    problems.append("it is an outlier")
            except InputError as error:
                problems.append(str(error))
            else:
                self.latest = time if self.latest is None else max(self.latest, time)
        return problems

    def posterior(self) -> tuple[float, Prior] | None:
        """Return the time of the latest measurement and the belief then, if there was any."""
        if self.latest is None or self.epoch is None:
            return None
        return self.latest, self.estimator.posterior(self.latest - self.epoch)

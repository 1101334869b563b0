"""All that is known of one target: its rows are screened, filtered and checked for sense."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from fim_planner.estimation.diagnosis import diagnose
from fim_planner.estimation.filter.particle_filter import OnWork
from fim_planner.estimation.filter.particles import GROUND
from fim_planner.estimation.filter.recursion import INLIER
from fim_planner.estimation.history import RowHistory
from fim_planner.estimation.inference import Inference
from fim_planner.estimation.inputs.readings import FRESH, QUIET, REPEATED, SILENCE
from fim_planner.estimation.posterior import Posterior
from fim_planner.estimation.prior import TargetPrior
from fim_planner.estimation.screening.dismissal import DismissedSource
from fim_planner.estimation.screening.screen import Screen
from fim_planner.estimation.settings import DECISION
from fim_planner.model.cloud import Cloud
from fim_planner.model.heights import Heights
from fim_planner.numerics.arrays import Array
from fim_planner.numerics.jit import leaf

_USUAL_SLANT = 1.3  # heights, from which a position is detected on a pass


class EstimatorError(RuntimeError):
    """A row was dropped, because the estimator failed on it."""


class TargetEstimator:
    """Times count from that of the prior."""

    def __init__(self, prior: TargetPrior, heights: Heights, on_work: OnWork = None) -> None:
        self.prior, self._heights, self._on_work = prior, heights, on_work
        self.screen, self.inference = Screen(prior, heights), Inference(prior, heights, on_work)
        self.counts = np.zeros((len(prior.scenario.sensors), SILENCE), np.int64)
        """How many readings each sensor has had in each role."""
        self.listened = np.zeros(len(prior.scenario.sensors))
        """Each sensor's seconds."""
        self.problem = ""
        """Why the readings fit no position, or empty."""
        self.first, self.latest = math.inf, 0.0
        """The times of the first and the last reading."""
        self._posterior: Posterior | None = None
        self._last_inlier, self._planned_range = -math.inf, 1.0
        self._diagnosed = 0, 0  # the replays and the readings by then

    @property
    def heard(self) -> float:
        """The probability that any reading has been the target's."""
        return self.inference.detected

    @property
    def history(self) -> RowHistory:
        return self.inference.history

    @property
    def readings(self) -> int:
        return int(self.counts.sum())

    @property
    def used(self) -> Array:
        """How many of each sensor's readings are inliers, if the target has been detected."""
        return self.tally(self.history.inliers) * (self.heard >= 0.5)

    @property
    def is_heard(self) -> bool:
        """Whether a detection is hardly in doubt."""
        return self.heard >= DECISION.contact

    @property
    def searched(self) -> float:
        """The probability that the search before any contact would have detected the target."""
        return 1.0 - self.inference.unsearched

    @property
    def ground(self) -> float:
        """The z of flat ground, as stated or as the readings have shown it."""
        some = self.inference.particles
        if not len(some.mean):
            return self._heights.ground_z
        return float(some.common[:, GROUND].flat[some.log_weight.argmax()])

    def take(self, rows: Array) -> bool:
        """Absorb READINGs in the order of time, and return whether the last seems an inlier.

        A long array is kept, and not copied.
        """
        floor_has_moved = self.screen.seek_floors(self.history.rows, rows)
        self.screen.mark(rows)
        self.first, self.latest = _count(rows, self.counts, self.listened, self.first, self.latest)
        if floor_has_moved and len(self.history.rows):
            self.history.add(rows)
            self._begin_again(self.history.rows, self.history.multiplicities)
        else:
            self.inference.extend(rows, is_last=len(rows) > 1)
            self._conclude(len(rows))
        return bool(self.history.verdicts[-1, INLIER] > 0.5)

    def take_or_drop(self, row: Array) -> bool:
        """Absorb an array of one READING in flight, where a failure must cost only that row.

        Raises EstimatorError once the estimate is as it was without the row.
        """
        before = self.history.rows, self.history.multiplicities
        try:
            return self.take(row)
        except Exception as error:
            self._begin_again(*before)
            raise EstimatorError(f"the estimator failed on it: {error!r}") from error

    def dismiss(self) -> None:
        """Take the present estimate for something else, and go on without its readings."""
        posterior = self.posterior(self.latest)
        self.screen.dismissed.append(
            DismissedSource(
                self.latest,
                *posterior.moments,
                self.inference.filter.noise_factors().max(),
                posterior.range_factor(),
            )
        )
        self._begin_again(self.history.rows, self.history.multiplicities)

    def posterior(self, time: float) -> Posterior:
        """Readings that fit no position count for half, and the prior for the rest."""
        if self._posterior is None or self._posterior.time != time:
            detected = min(self.heard, 0.5) if self.problem else self.heard
            self._posterior = Posterior(self.inference, time, detected)
        return self._posterior

    def in_contact(self, time: float) -> bool:
        """Return whether the target has been detected lately, and that is hardly in doubt."""
        return self.is_heard and time - self._last_inlier <= self.prior.scenario.contact_time

    def cloud(self, time: float) -> Cloud:
        """Return the belief for a planner, which takes one detection range for every position.

        That range has hysteresis: it drops at once, and rises only on strong evidence. Otherwise
        the planner would circle too far off to refute a short range, and turn away as it began to.
        """
        posterior, audible = self.posterior(time), self._audible
        surely, likely = (
            posterior.range_factor(one, audible) for one in (DECISION.shorter_range, 0.5)
        )
        self._planned_range = min(max(self._planned_range, surely), likely)
        reach, in_contact = self._planned_range, self.in_contact(time)
        if posterior.detected > DECISION.shorter_range and not in_contact:
            # What is left of a contact that did not answer can be refuted only at its own range.
            reach = min(reach, Posterior(self.inference, time, 1.0).range_factor())
        return replace(posterior.cloud(audible), heard=in_contact, reach=reach)

    def tally(self, chosen: Array) -> Array:
        """Return how many readings of each sensor some of the kept rows stand for."""
        history = self.history
        counts = np.bincount(
            history.rows["sensor"], chosen * history.multiplicities, len(self.counts)
        )
        return np.minimum(np.rint(counts).astype(np.int64), self.counts[:, FRESH])

    def rejections(self) -> dict[str, Array]:
        """Return, for each reason, which of the kept rows were not used."""
        history, roles = self.history, self.history.rows["role"]
        false = history.false_alarms > 0.5 if self.heard >= 0.5 else roles == FRESH
        return {
            "is an outlier": (roles == FRESH) & ~history.inliers & ~false,
            "is taken for a false alarm": false,
            "is at the receiver's floor": roles == QUIET,
            "holds the last value": roles == REPEATED,
        }

    @cached_property
    def _audible(self) -> Array | float:
        """How well each of the prior's points (ranges, n) can be detected from above.

        Over a ravine the aircraft flies too high for a short range ever to be ruled out. A planner
        that counted on detecting such a target would circle there for good.
        """
        heights, stated = self.prior.scenario.heights, self.prior.scenario.sensor_records["reach"]
        if heights.terrain is None or not stated.all():
            return 1.0
        x, y = self.prior.cloud.points.T
        distances = _USUAL_SLANT * (heights.flight_z(x, y) - heights.ground_at(x, y))
        shortest = np.minimum(distances / stated.max(), 1.0)
        return np.where(self.prior.ranges[0][:, None] >= shortest, 1.0, 0.01)

    def _begin_again(self, rows: Array, multiplicities: Array) -> None:
        """Screen rows with what is now known, and absorb them as one log."""
        self.inference = Inference(self.prior, self._heights, self._on_work)
        if len(rows := rows.copy()):
            self.screen.mark_afresh(rows)
            self.inference.extend(rows)
        self.history.multiplicities[:] = multiplicities
        self._diagnosed, self._last_inlier, self.problem = (0, 0), -math.inf, ""
        self._conclude(len(rows))

    def _conclude(self, added: int) -> None:
        inference, history = self.inference, self.history
        self._posterior = None
        self._last_inlier = _last_inlier(history.rows, history.verdicts, added, self._last_inlier)
        replays, readings = self._diagnosed
        if inference.replays > replays and (added > 1 or self.readings >= 1.5 * readings):
            self._diagnosed = inference.replays, self.readings
            self.problem = diagnose(inference, self._heights)


@leaf
def _count(
    rows: Array, counts: Array, listened: Array, first: float, latest: float
) -> tuple[float, float]:
    """Add rows to the tallies, and return the new times of the first and the last reading."""
    for at in range(len(rows)):
        row = rows[at]
        if row.role == SILENCE:
            listened[row.sensor] += row.listened
        else:
            counts[row.sensor, row.role] += 1
            first, latest = min(first, row.time), max(latest, row.time)
    return first, latest


@leaf
def _last_inlier(rows: Array, verdicts: Array, added: int, time: float) -> float:
    for at in range(max(len(rows) - added, 0), len(rows)):
        if verdicts[at, INLIER] > 0.5:
            time = max(time, rows[at].time)
    return time

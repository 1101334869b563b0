"""The one path from screened rows to a posterior, in flight and for a whole log.

Each row goes through the particle filter. While the target may be undetected, each reading also
starts new particles. Now and then fresh particles are drawn near the present ones, and all rows are
replayed through the same filter.
"""

import math
from collections.abc import Callable

import numpy as np

from fim_planner.estimation.birth import catch_up, propose_births
from fim_planner.estimation.filter import particles as layout
from fim_planner.estimation.filter.clock import new_clocks
from fim_planner.estimation.filter.particles import LANES, Particles, columns, effective_size
from fim_planner.estimation.filter.recursion import INLIER, OUTLIER, RESIDUAL, run_filter
from fim_planner.estimation.history import History
from fim_planner.estimation.inputs.readings import FRESH, SILENCE
from fim_planner.estimation.prior import TargetPrior
from fim_planner.estimation.replay import explored, marginals, propose_replay
from fim_planner.estimation.sampler import Proposal, Sampler
from fim_planner.estimation.settings import DETECTION, DIAGNOSIS, INFERENCE, POSITION
from fim_planner.estimation.undetected import Undetected
from fim_planner.model.heights import Heights
from fim_planner.numerics.arrays import Array

_STINT = 512  # rows between reports of progress
_RECEIVERS = 200  # positions that stand for the track
_SCOUTED = 4  # readings
_CERTAIN = 25.0  # nats against "undetected", beyond which its grid is not worth keeping up


class Inference:
    def __init__(
        self, prior: TargetPrior, heights: Heights, on_work: Callable[[int], None] | None = None
    ) -> None:
        """`on_work` is told how many rows each stint has passed over. It may raise to give up."""
        self.prior, self._heights, self._on_work = prior, heights, on_work
        self.sampler = Sampler(prior, guesses_ground=heights.ground is None)
        self.particles, self.undetected = self.sampler.none(), Undetected(prior)
        self.history, self.clocks = History(), new_clocks(len(prior.scenario.sensors))
        self.replays = 0
        self._grid_ground = heights.ground
        self._counts, self._counts_at_replay = np.zeros(2), np.zeros(2)  # inliers, other readings
        self._size_at_replay, self._first_inlier = 0.0, math.inf

    @property
    def log_undetected(self) -> float:
        """The log of the joint probability of all rows and of no inlier among them."""
        absent = math.log(DETECTION.absent) + self.clocks["log_absent"].sum()
        present = math.log1p(-DETECTION.absent) + self.clocks["log_undetected"].sum()
        return np.logaddexp(absent, present) + math.log(self.undetected.unsearched + POSITION.far)

    @property
    def detected(self) -> float:
        """The probability that any reading has been an inlier."""
        if not len(self.particles.mean):
            return 0.0
        return 1.0 / (1.0 + math.exp(min(self.log_undetected - self.particles.log_total, 700.0)))

    def extend(self, rows: Array) -> None:
        """Absorb screened READINGs."""
        if self._grid_ground is None:
            self._grid_ground = self._heights.grounds_to_try(rows["z"])[0].ground_z
        self.history.add(rows)
        end = len(self.history.rows)
        done = end - len(rows)
        while done < end:
            count = 1 if end - done == 1 or self._may_be_born() else min(done, _STINT, end - done)
            has_reading = self._filter(done, done + count)
            done += count
            if (
                has_reading
                and done < end
                and self._counts.sum() >= 2 * self._counts_at_replay.sum() + 4
            ):
                self._replay(done)
        news = self._counts.sum() - self._counts_at_replay.sum()
        if news > 0.5 and (len(rows) > 1 or (rows["role"][0] == FRESH and self._is_due(news))):
            self._replay(end, is_last=len(rows) > 1)

    def _may_be_born(self) -> bool:
        return self.clocks["log_undetected"].sum() > self._log_total() - _CERTAIN

    def _log_total(self) -> float:
        return float(np.logaddexp(self.log_undetected, self.particles.log_total))

    def _filter(self, first: int, stop: int) -> bool:
        """Return whether there was a reading among those rows."""
        rows, verdicts = self.history.rows[first:stop], self.history.verdicts[first:stop]
        some, before, role = self.particles, self.clocks.copy(), rows["role"][0]
        shares, log_weights = some.weights.reshape(-1, LANES), some.log_weight.copy()
        verdicts[:] = run_filter(self.sampler.space, some, self.clocks, rows, shares, False)
        _require_finite(some)
        some.temper(log_weights)
        if self._on_work:
            self._on_work(len(rows))
        if len(rows) > 1:
            return self._count(rows, verdicts)
        if role == SILENCE and self.prior.learns_from_silence and self._may_be_born():
            self.undetected.listen(rows, self._ground_under(float(rows["z"][0])))
        if role != FRESH:
            return False
        self._give_birth(stop, before)
        own = self.particles.sensors[:, rows["sensor"][0], layout.WAS_INLIER :]
        verdicts[0, :RESIDUAL] = self.detected * (columns(own) @ self.particles.weights)
        self._counts += verdicts[0, INLIER], 1.0 - verdicts[0, INLIER]
        return True

    def _count(self, rows: Array, verdicts: Array) -> bool:
        verdicts[:, INLIER : OUTLIER + 1] *= self.detected
        readings, inliers = np.count_nonzero(rows["role"] == FRESH), verdicts[:, INLIER].sum()
        self._counts += inliers, readings - inliers
        return bool(readings)

    def _give_birth(self, stop: int, clocks: Array) -> None:
        """Start particles for which the last row is the first inlier, if they could matter."""
        sampler, reading = self.sampler, self.history.rows[stop - 1 : stop]
        sensor = sampler.space.sensors[reading["sensor"][0]]
        peak = -sensor["freedoms"] * math.log(math.sqrt(math.tau) * sensor["noise"])
        most = (
            clocks["log_undetected"].sum()
            + math.log(self.undetected.unsearched + POSITION.far)
            + peak
        )
        if most < self._log_total() + math.log(INFERENCE.negligible):
            return
        self._guess_ground(stop)
        random, count = np.random.default_rng(stop), INFERENCE.particles[1]
        probabilities = explored(sampler, sampler.hypotheses.probabilities, INFERENCE.exploration)
        proposal = propose_births(
            sampler, reading, self.undetected, probabilities, count // 2, random
        )
        born, shares = sampler.start(proposal, random)
        catch_up(born, self.undetected, clocks)
        run_filter(sampler.space, born, clocks, reading, shares, True)
        self.particles = self.particles.joined(born).reduced(count)

    def _is_due(self, news: float) -> bool:
        grown = self._counts >= INFERENCE.growth * self._counts_at_replay + (2.5, 4.5)
        if grown.any():
            return True
        if news < 0.03 * self._counts.sum() or self._counts[0] < 1.0:
            return False
        wanted = self._size_at_replay or INFERENCE.particles[0] / 2
        return effective_size(self.particles.weights) < INFERENCE.depletion * wanted

    def _replay(self, stop: int, is_last: bool = False) -> None:
        sampler, rows = self.sampler, self.history.rows[:stop]
        readings = np.flatnonzero(rows["role"] == FRESH)
        random = np.random.default_rng([stop, self.replays])
        self._guess_ground(stop)
        receivers = self._receivers(rows[readings[:: len(readings) // _RECEIVERS + 1]])
        sampler.space = sampler.space.with_knots_among(receivers[:, :2])
        some = self.particles
        if not len(some.mean) or self._is_troubled():
            some = some.joined(self._scouts(rows, readings, random))
        for _ in range(INFERENCE.rounds):
            order = np.argsort(epochs := some.common[:, layout.EPOCH].ravel())
            epoch = epochs[order[np.searchsorted(np.cumsum(some.weights[order]), 0.2)]]
            epoch = min(float(epoch), self._first_inlier)
            proposal = propose_replay(sampler, some, receivers, epoch, stop, is_last, random)
            some, verdicts = self._run(proposal, rows, random)
            self._size_at_replay = effective_size(some.weights)
            if self._size_at_replay >= min(some.log_weight.size, INFERENCE.particles[1]) / 10:
                break
        else:
            some.truncate()
        self.particles, self.replays = some, self.replays + 1
        self.history.verdicts[:stop], self._counts[:] = verdicts, 0.0
        self._count(rows, self.history.verdicts[:stop])
        self._counts_at_replay = self._counts.copy()
        self._first_inlier = rows["time"][self.history.inliers[:stop]].min(initial=math.inf)

    def _run(
        self, proposal: Proposal, rows: Array, random: np.random.Generator
    ) -> tuple[Particles, Array]:
        """Take new particles through all rows, and return them with the verdicts."""
        (some, shares), verdicts = self.sampler.start(proposal, random), []
        self.clocks, log_weights = new_clocks(len(self.clocks)), some.log_weight.copy()
        for first in range(0, len(rows), _STINT):
            stint = rows[first : first + _STINT]
            verdicts.append(
                run_filter(self.sampler.space, some, self.clocks, stint, shares, False).astype(
                    np.float32
                )
            )
            if self._on_work:
                self._on_work(len(stint))
        _require_finite(some)
        some.temper(log_weights)
        some.log_weight[:] += np.log(1.0 - some.common[:, layout.UNDETECTED] + 1e-300)
        some.common[:, layout.UNDETECTED] = 0.0
        return some, np.concatenate(verdicts)

    def _is_troubled(self) -> bool:
        """A wrong position passes for outliers or for noise, so then other positions are tried."""
        if self._counts[1] > DIAGNOSIS.rejected[0] * self._counts.sum():
            return True
        recent = self._counts - self._counts_at_replay
        noises = self.noise_factors()
        return bool(recent[1] > 2 * DIAGNOSIS.rejected[0] * recent.sum() or noises.max() > 1.3)

    def noise_factors(self) -> Array:
        """Return the σ of each sensor's errors that average out, over the stated noise."""
        own, stated = columns(self.particles.sensors), self.sampler.space.sensors["noise"][:, None]
        unstated = own[:, layout.CORRELATED] + own[:, layout.SHADOWING]
        return np.exp(
            np.log(own[:, layout.WHITE] + unstated / stated**2) @ self.particles.weights / 2
        )

    def _scouts(self, rows: Array, readings: Array, random: np.random.Generator) -> Particles:
        """Start particles from a few readings, mostly ones that nothing explains, and replay all rows."""
        sampler, scouts = self.sampler, self.sampler.none()
        odds = (1.05 - self.history.verdicts[readings, INLIER]) / np.sqrt(rows["clutter"][readings])
        seeds = random.choice(readings, _SCOUTED, p=odds / odds.sum())
        probabilities = sampler.hypotheses.probabilities
        if len(self.particles.mean):
            hypotheses = columns(self.particles.hypotheses).astype(np.int64)
            probabilities = marginals(sampler, hypotheses, self.particles.weights)
        probabilities = explored(sampler, probabilities, INFERENCE.mutation)
        count = 2 * LANES if len(rows) * 2 * LANES * _SCOUTED < INFERENCE.work else LANES
        for seed in seeds.tolist():
            proposal = propose_births(
                sampler, rows[seed : seed + 1], None, probabilities, count, random
            )
            scouts = scouts.joined(self._run(proposal, rows, random)[0])
        scouts.log_weight[:] -= math.log(_SCOUTED)
        return scouts

    def _receivers(self, readings: Array) -> Array:
        """Return the x, y, height and time (n, 4) of some readings."""
        x, y, heights = readings["x"], readings["y"], self.prior.scenario.heights
        below = heights.ground_at(x, y) if heights.terrain else self.sampler.grounds[0]
        return np.column_stack(
            [x, y, np.maximum(np.abs(readings["z"] - below), 1.0), readings["time"]]
        )

    def _guess_ground(self, stop: int) -> None:
        rows = self.history.rows[:stop]
        zs = rows["z"][rows["role"] != SILENCE] if self._heights.ground is None else rows["z"]
        grounds = [one.ground_z for one in self._heights.grounds_to_try(zs)]
        self.sampler.grounds = np.resize(grounds, len(self.sampler.grounds))

    def _ground_under(self, z: float) -> float:
        """Unless it is stated, the ground is guessed from the first rows, and again on the way up."""
        ground, lowest = self._grid_ground or 0.0, z - self._heights.altitude
        if self._heights.ground is None and ground < min(lowest, 0.0):
            self._grid_ground = ground = lowest
        return ground


def _require_finite(some: Particles) -> None:
    if not math.isfinite(some.log_weight.sum() + some.mean[:, :2].sum()):
        raise FloatingPointError("the filter's state is not finite")

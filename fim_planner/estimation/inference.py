"""The one path from screened rows to a posterior, in flight and for a whole log.

Each row goes through the particle filter. While the target may be undetected, each reading also
starts new particles. Now and then fresh particles are drawn near the present ones, and all rows are
replayed through the same filter.
"""

import math

import numpy as np

from fim_planner.estimation.birth import catch_up, propose_births
from fim_planner.estimation.filter import particles as layout
from fim_planner.estimation.filter.clock import new_clocks
from fim_planner.estimation.filter.particle_filter import STINT, OnWork, ParticleFilter
from fim_planner.estimation.filter.particles import LANES, Particles, columns
from fim_planner.estimation.filter.recursion import INLIER, OUTLIER, RESIDUAL
from fim_planner.estimation.history import RowHistory
from fim_planner.estimation.inputs.readings import FRESH, SILENCE
from fim_planner.estimation.prior import TargetPrior
from fim_planner.estimation.replay import explored, marginals, propose_replay
from fim_planner.estimation.sampler import Proposal, Sampler
from fim_planner.estimation.settings import DECISION, DETECTION, DIAGNOSIS, INFERENCE, POSITION
from fim_planner.estimation.thinning import redundant_rows
from fim_planner.estimation.undetected import Undetected
from fim_planner.model.heights import Heights
from fim_planner.numerics.arrays import Array

_RECEIVERS = 200  # positions that stand for the track
_SCOUTED = 4  # readings
_CERTAIN = 25.0  # nats against "undetected", beyond which its grid is not worth keeping up
_FEWEST = 3.5  # readings that are worth a replay


class Inference:
    def __init__(self, prior: TargetPrior, heights: Heights, on_work: OnWork = None) -> None:
        self.prior, self._heights, self._on_work = prior, heights, on_work
        self.sampler = sampler = Sampler(prior, guesses_ground=heights.ground is None)
        self.filter = ParticleFilter(sampler.space, sampler.none(), self._new_clocks())
        self.undetected, self.history = Undetected(prior), RowHistory()
        self.replays = 0
        self.unsearched = 1.0
        """The probability of no detection in the search before any contact."""
        self._grid_ground = heights.ground
        self._inliers = self._others = 0.0  # among the readings, as expected counts
        self._at_replay = 0.0, 0.0, INFERENCE.particles[0] / 2  # those, and the effective size
        self._first_inlier = math.inf
        self._conclude()

    @property
    def particles(self) -> Particles:
        return self.filter.particles

    @property
    def hypothesis_probabilities(self) -> Array:
        """(factors, levels): the marginals of the posterior."""
        undetected = (1.0 - self.detected) * self.sampler.hypotheses.probabilities
        if not len(self.particles.mean):
            return undetected
        weights = self.detected * self.filter.weights
        return undetected + marginals(self.sampler, self._hypotheses, weights)

    @property
    def _hypotheses(self) -> Array:
        return columns(self.particles.hypotheses).astype(np.int64)

    def set_hypothesis_prior(self, probabilities: Array) -> None:
        """Replace the prior (factors, levels), and reweigh the particles to match."""
        space, hypotheses = self.sampler.hypotheses, self._hypotheses
        before = space.log_prior(hypotheses)
        space.probabilities[:] = probabilities
        self.particles.log_weight[:] += (space.log_prior(hypotheses) - before).reshape(-1, LANES)
        self.filter.reweigh()
        self._conclude()

    def extend(self, rows: Array, is_last: bool = False) -> None:
        """Absorb screened READINGs. Of several, only the posterior after the last is wanted.

        `is_last` says that they end a log, which is worth more particles.
        """
        if self._grid_ground is None:
            self._grid_ground = self._heights.grounds_to_try(rows["z"])[0].ground_z
        self.history.add(rows)
        done, end = len(self.history) - len(rows), len(self.history)
        while done < end:
            is_settled = self._log_unborn < self._log_evidence - _CERTAIN
            if is_settled and end - done > 1:
                done += self._filter_many(done, min(done, STINT, end - done))
            else:
                self._filter_one(done, is_settled)
                done += 1
            if done < end and self._news >= sum(self._at_replay[:2]) + _FEWEST:
                self._replay(done)
        if self._news > 0.5 and (len(rows) > 1 or (rows["role"][0] == FRESH and self._is_due())):
            self._replay(end, is_last)

    @property
    def _news(self) -> float:
        """The readings since the last replay."""
        return self._inliers + self._others - self._at_replay[0] - self._at_replay[1]

    def _conclude(self) -> None:
        """Weigh the particles against the hypothesis that no reading has been an inlier."""
        clocks, left = self.filter.clocks, math.log(self.undetected.unsearched + POSITION.far)
        self._log_unborn = (
            sum(clocks["log_undetected"].tolist()) + left + math.log1p(-DETECTION.absent)
        )
        absent = sum(clocks["log_absent"].tolist()) + left + math.log(DETECTION.absent)
        self.log_undetected = _log_sum(self._log_unborn, absent)
        self._log_evidence = _log_sum(self.log_undetected, self.filter.log_total)
        self.detected = math.exp(self.filter.log_total - self._log_evidence)
        """The probability that any reading has been an inlier."""
        if self.detected < 0.5:
            self.unsearched = self.undetected.unsearched

    def _filter_one(self, at: int, is_settled: bool) -> None:
        row, verdict = self.history.rows[at : at + 1], self.history.verdicts[at]
        role, sensor, before = int(row["role"][0]), int(row["sensor"][0]), self._log_unborn
        self._thin(at, at + 1)
        clocks = None if is_settled else self.filter.clocks.copy()
        verdict[:] = self.filter.run(row, self._on_work)
        if role == SILENCE and self.prior.learns_from_silence and not is_settled:
            self.undetected.listen(row, self._ground_under(float(row["z"][0])))
        self._conclude()
        if role != FRESH:
            return
        if clocks is not None and not row["redundant"][0]:
            record = self.sampler.space.sensors[sensor]
            peak = -record["freedoms"] * math.log(math.sqrt(math.tau) * record["noise"])
            if before + peak > self._log_evidence + math.log(INFERENCE.negligible):
                self._give_birth(at, clocks)
        inlier, outlier = self.filter.last_verdict(sensor)
        verdict[INLIER], verdict[OUTLIER] = inlier * self.detected, outlier * self.detected
        self._inliers += inlier * self.detected
        self._others += 1.0 - inlier * self.detected

    def _filter_many(self, first: int, count: int) -> int:
        self._thin(first, first + count)
        self._judge(first, self.filter.run(self.history.rows[first : first + count], self._on_work))
        return count

    def _judge(self, first: int, verdicts: Array) -> None:
        """Keep and count verdicts that took the target to be detected."""
        self._conclude()
        kept = slice(first, first + len(verdicts))
        rows = self.history.rows[kept]
        verdicts[(rows["redundant"] > 0) & (rows["role"] == FRESH), INLIER] = 1.0
        verdicts[:, :RESIDUAL] *= self.detected
        self.history.verdicts[kept] = verdicts
        inliers = float(verdicts[:, INLIER].sum(dtype=float))
        self._inliers += inliers
        self._others += np.count_nonzero(rows["role"] == FRESH) - inliers

    def _give_birth(self, at: int, clocks: Array) -> None:
        """Start particles for which a row is the first inlier, from the clocks before it."""
        sampler, reading = self.sampler, self.history.rows[at : at + 1]
        self._guess_ground(at + 1)
        random, count = np.random.default_rng(at), INFERENCE.particles[1]
        probabilities = explored(sampler, sampler.hypotheses.probabilities, INFERENCE.exploration)
        proposal = propose_births(
            sampler, reading, self.undetected, probabilities, count // 2, random
        )
        born, shares = sampler.start(proposal, random)
        catch_up(born, self.undetected, clocks)
        ParticleFilter(sampler.space, born, clocks).run(reading, None, shares, is_first=True)
        joined = self.particles.joined(born).reduced(count)
        self.filter = ParticleFilter(sampler.space, joined, self.filter.clocks)
        self._conclude()

    def _is_due(self) -> bool:
        inliers, others, size = self._at_replay
        if (
            max(
                self._inliers - INFERENCE.growth * inliers, self._others - INFERENCE.growth * others
            )
            >= _FEWEST
        ):
            return True
        # Many readings soon deplete any particles, and a replay for each would cost their square.
        is_worth_it = self.detected > DECISION.contact and self._news >= 0.03 * (inliers + others)
        return is_worth_it and self.filter.effective_size < INFERENCE.depletion * size

    def _replay(self, stop: int, is_last: bool = False) -> None:
        sampler, rows, some = self.sampler, self.history.rows[:stop], self.particles
        readings = np.flatnonzero(rows["role"] == FRESH)
        random = np.random.default_rng([stop, self.replays])
        self._guess_ground(stop)
        receivers = self._receivers(rows, readings[:: len(readings) // _RECEIVERS + 1])
        sampler.space = sampler.space.with_knots_among(receivers[:, :2])
        self._thin(0, stop)
        if not len(some.mean) or self._is_troubled():
            some = some.joined(self._scouts(rows, readings, random))
        pool = None
        for attempt in range(1, INFERENCE.rounds + 1):
            effort = attempt if is_last else 0
            proposal = propose_replay(
                sampler, some, receivers, self._first_inlier, stop, effort, random
            )
            latest = self._run(proposal, rows, random)
            pool = latest if pool is None else _pooled(*pool, *latest)
            replayed, verdicts = pool
            some, size = replayed.particles, replayed.effective_size
            if size >= len(replayed.weights) * INFERENCE.efficiency[is_last]:
                break
        if size < min(len(replayed.weights), INFERENCE.particles[1]) * INFERENCE.efficiency[0]:
            some.truncate()
            replayed.reweigh()
        self.filter, self.replays = replayed, self.replays + 1
        self._inliers = self._others = 0.0
        self._judge(0, verdicts)
        self._at_replay = self._inliers, self._others, size
        self._first_inlier = rows["time"][self.history.inliers[:stop]].min(initial=math.inf)

    def _run(
        self, proposal: Proposal, rows: Array, random: np.random.Generator
    ) -> tuple[ParticleFilter, Array]:
        """Take new particles through all rows, and return them with the verdicts."""
        some, shares = self.sampler.start(proposal, random)
        replayed = ParticleFilter(self.sampler.space, some, self._new_clocks())
        verdicts = replayed.run(rows, self._on_work, shares)
        some.log_weight[:] += np.log(1.0 - some.common[:, layout.UNDETECTED] + 1e-300)
        some.common[:, layout.UNDETECTED] = 0.0
        replayed.reweigh()
        return replayed, verdicts

    def _is_troubled(self) -> bool:
        """A wrong position passes for outliers or for noise, so then other positions are tried."""
        suspect, others = DIAGNOSIS.rejected[0], self._others - self._at_replay[1]
        if self._others >= max(_FEWEST, suspect * (self._inliers + self._others)):
            return True
        is_noisy = self.filter.noise_factors().max() ** 2 > DIAGNOSIS.noise[0]
        return others >= max(_FEWEST, suspect * self._news) or bool(is_noisy)

    def _scouts(self, rows: Array, readings: Array, random: np.random.Generator) -> Particles:
        """Start particles from a few readings that nothing explains, and replay all rows."""
        sampler, scouts = self.sampler, self.sampler.none()
        odds = (1.05 - self.history.verdicts[readings, INLIER]) / np.sqrt(rows["clutter"][readings])
        probabilities = sampler.hypotheses.probabilities
        if len(self.particles.mean):
            probabilities = marginals(sampler, self._hypotheses, self.filter.weights)
        probabilities = explored(sampler, probabilities, INFERENCE.mutation)
        count = 2 * LANES if len(rows) * 2 * LANES * _SCOUTED < INFERENCE.work else LANES
        for seed in random.choice(readings, _SCOUTED, p=odds / odds.sum()).tolist():
            proposal = propose_births(
                sampler, rows[seed : seed + 1], None, probabilities, count, random
            )
            scouts = scouts.joined(self._run(proposal, rows, random)[0].particles)
        scouts.log_weight[:] -= math.log(_SCOUTED)
        return scouts

    def _thin(self, first: int, stop: int) -> None:
        """A target that moves needs every pass, or its ellipse would only grow.

        Rows beyond those that a flight keeps wait for a replay, which bounds the cost.
        """
        space, rows = self.sampler.space, self.history.rows[:stop]
        if space.field and self.prior.is_still and (first == 0 or stop <= INFERENCE.most_rows):
            is_shadowed = self.filter.shadowed * self.detected > DECISION.contact
            sensors = self.prior.scenario.sensors
            marks = redundant_rows(rows, sensors, space.knots)[first:] if is_shadowed else 0
            rows["redundant"][first:] = marks

    def _receivers(self, rows: Array, chosen: Array) -> Array:
        """Return the x, y, height and time (n, 4) of some rows."""
        x, y, z, time = (rows[name][chosen] for name in ("x", "y", "z", "time"))
        heights = self.prior.scenario.heights
        below = heights.ground_at(x, y) if heights.terrain else self.sampler.grounds[0]
        return np.column_stack([x, y, np.maximum(np.abs(z - below), 1.0), time])

    def _new_clocks(self) -> Array:
        return new_clocks(len(self.prior.scenario.sensors))

    def _guess_ground(self, stop: int) -> None:
        rows = self.history.rows[:stop]
        grounds = self._heights.grounds_to_try(rows["z"][rows["role"] != SILENCE])
        self.sampler.grounds[:] = [one.ground_z for one in 3 * grounds][:3]

    def _ground_under(self, z: float) -> float:
        """Unless it is stated, the ground is guessed from the first rows, and again in a climb."""
        ground, lowest = self._grid_ground or 0.0, z - self._heights.altitude
        if self._heights.ground is None and ground < min(lowest, 0.0):
            self._grid_ground = ground = lowest
        return ground


def _log_sum(one: float, other: float) -> float:
    return max(one, other) + math.log1p(math.exp(-abs(one - other)))


def _pooled(
    earlier: ParticleFilter, old: Array, later: ParticleFilter, new: Array
) -> tuple[ParticleFilter, Array]:
    """Combine two importance samples of one posterior, and their verdicts, by effective size."""
    total = earlier.effective_size + later.effective_size
    for one in (earlier, later):
        one.particles.log_weight[:] += math.log(one.effective_size / total)
    joined = earlier.particles.joined(later.particles)
    share = joined.weights[: len(earlier.weights)].sum()
    pooled = ParticleFilter(later.space, joined.reduced(len(later.weights)), later.clocks)
    return pooled, share * old + (1.0 - share) * new

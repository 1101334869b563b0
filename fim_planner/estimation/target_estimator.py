"""All that is known of one target: filter each reading as it comes, and refit them now and then."""

from dataclasses import replace

import numpy as np

from fim_planner.estimation.answer import Answer
from fim_planner.estimation.backlog import Backlog, fresh
from fim_planner.estimation.batch.allowance import Allowance
from fim_planner.estimation.batch.diagnosis import diagnose
from fim_planner.estimation.batch.explanation import Explained, Explanation, explain
from fim_planner.estimation.batch.fit import Fit
from fim_planner.estimation.batch.multi_start import BatchFit
from fim_planner.estimation.batch.restart import restarted, teaches_nothing
from fim_planner.estimation.batch.schedule import Schedule
from fim_planner.estimation.batch.settings import ALLOWANCE
from fim_planner.estimation.gaussian_sum import GaussianSum
from fim_planner.estimation.inputs.readings import FRESH, QUIET, REPEATED
from fim_planner.estimation.posterior import Posterior
from fim_planner.estimation.screening.dismissal import DismissedSource
from fim_planner.estimation.screening.screen import Screen
from fim_planner.estimation.screening.settings import FLOOR
from fim_planner.estimation.settings import POSTERIOR
from fim_planner.estimation.tally import Tally
from fim_planner.estimation.target import Target
from fim_planner.estimation.unheard import Unheard
from fim_planner.model.cloud import Cloud
from fim_planner.model.heights import Heights
from fim_planner.numerics.arrays import Array


class TargetEstimator:
    """Times count from that of the prior.

    A contact begins with a reading that comes while the target is thought unheard. It either grows
    into a fix or fades, and only its rows are fitted.
    """

    def __init__(self, target: Target, heights: Heights, stagger: float = 0.0) -> None:
        self.target, self._stated_heights = target, heights
        self.explanation = Explanation(target, heights, np.zeros(len(target.scenario.sensors)))
        self.gaussians = GaussianSum.before_contact(target)
        self.screen, self.tally = Screen(target), Tally(len(target.scenario.sensors))
        self._backlog, self._schedule = Backlog(), Schedule(stagger)
        self._before_contact: Unheard | None = None
        self._batch: BatchFit | None = None
        self._allowance: Allowance | None = None
        self._allowed_variance = 0.0
        self._posterior: Posterior | None = None
        self._allowed_for = self._floors_at = 0
        self._last_sound, self._planned_reach = -np.inf, 1.0
        self.problem = ""
        """Why the readings fit no place, or empty."""
        self.latest = 0.0
        """The time of the last reading."""

    @property
    def fit(self) -> Fit | None:
        """The best place at the last batch fit."""
        return self._batch.best if self._batch else None

    @property
    def reading_positions(self) -> Array:
        """The x and y (n, 2) from which the kept readings were taken."""
        readings = fresh(self._backlog.rows)
        return np.column_stack([readings["x"], readings["y"]])

    def fit_of_all(self) -> Fit | None:
        """The same with the readings that have come since, for a picture. It changes nothing."""
        readings = fresh(self._backlog.of_contact)
        if self.fit is None or len(readings) <= len(self.fit.readings):
            return self.fit
        return self._explain(readings).batch.best

    def update(self, reading: Array) -> bool:
        """Absorb an array of one READING, and return whether it seems sound."""
        self.screen.mark(reading)
        is_fresh, time = reading["role"][0] == FRESH, float(reading["time"][0])
        if is_fresh and self.gaussians.heard < POSTERIOR.no_contact:
            self._begin_contact()
        self._keep(reading)
        sound = bool(self.gaussians.absorb(self.explanation.placed(reading))[0] > 0.5)
        self.tally.note_verdict(reading, sound)
        if is_fresh:
            self._schedule.note(sound)
        if self._find_floors():
            self._filter_afresh()
        elif is_fresh and self._refit_if_due() and self.fit is not None:
            sound = bool(self.fit.trusted[self.fit.readings["time"] == time].any())
        if is_fresh and self._has_outgrown_allowance():
            self._allow()
        self._last_sound = max(self._last_sound, time) if sound else self._last_sound
        return sound

    def take_all(self, readings: Array) -> None:
        """Absorb a whole log of READINGs, which needs only one batch fit."""
        self.screen.find_floors(readings)
        self.screen.mark(readings := readings.copy())
        self._keep(readings)
        if len(fresh_ones := fresh(readings)):
            self._adopt(self._explain(fresh_ones), readings, None, sure=False)
            self._allow()

    def rejections(self) -> dict[str, Array]:
        """Return, for each reason, which of the readings that `take_all` had were not used."""
        roles = self._backlog.rows["role"]
        unused, outliers = roles == FRESH, np.zeros(len(roles), bool)
        if self.fit is not None and self.posterior.heard >= POSTERIOR.likely:
            outliers[unused], unused[unused.copy()] = self.fit.outliers, ~self.fit.trusted
        return {
            "is an outlier": outliers,
            "is taken for a false alarm": unused & ~outliers,
            "is at the receiver's floor": roles == QUIET,
            "holds the last value": roles == REPEATED,
        }

    def listen(self, silence: Array) -> None:
        """Absorb an array of one READING whose role is SILENCE."""
        self.tally.note_silence(silence)
        if self.target.learns_from_silence:
            self._settle_heights(silence, afresh=self._has_climbed(float(silence["z"][0])))
            if self.gaussians.has_gaussians:
                self._backlog.add(silence)
            self.gaussians.absorb(self.explanation.placed(silence))
            self._posterior = None

    def dismiss(self) -> None:
        """Take the present estimate for something else, and go on without its readings."""
        belief, scales = self.moments(self.latest), self.fit.noise_scale if self.fit else 1.0
        source = DismissedSource.at(
            self.target.scenario, self.latest, *belief, scales, self.posterior.reach
        )
        self.screen.dismissed.append(source)
        self._filter_afresh()

    @property
    def searched(self) -> float:
        """The chance that the search before any contact would have heard the target."""
        unheard = self.gaussians.unheard or self._before_contact
        return 1.0 - unheard.unsearched if unheard else 0.0

    @property
    def answer(self) -> Answer:
        return Answer(self.posterior, self.explanation, self._allowance, self.problem)

    @property
    def posterior(self) -> Posterior:
        if self._posterior is None:
            self._posterior = Posterior(self.gaussians)
        return self._posterior

    def moments(self, time: float) -> tuple[Array, Array]:
        return self.answer.moments(time)

    def in_contact(self, time: float) -> bool:
        """Return whether the target has been heard lately, and that is hardly in doubt."""
        lately = time - self._last_sound <= self.target.scenario.contact_time
        return lately and self.answer.is_heard

    def cloud(self, time: float) -> Cloud:
        """Return the belief for a planner, which takes one reach for every place.

        That reach falls readily and rises late. Else the planner would circle a contact for ever,
        too far off to refute a short reach, and turn away each time that it began to.
        """
        posterior = self.posterior
        surely, likely = map(posterior.useful_reach, (POSTERIOR.reach_doubt, 0.5))
        self._planned_reach = min(max(self._planned_reach, surely), likely)
        return replace(posterior.cloud(time, self._planned_reach), heard=self.in_contact(time))

    def _keep(self, readings: Array) -> None:
        self._settle_heights(readings)
        self._backlog.add(readings)
        self.tally.note(readings)
        self.latest, self._posterior = max(self.latest, *readings["time"].tolist()), None

    def _has_climbed(self, z: float) -> bool:
        """Whether the ground was guessed on the way up, so that the aircraft seems too high."""
        heights = self.explanation.heights
        guessed = self._stated_heights.ground is None and self._batch is None
        return guessed and heights.ground_z < 0.0 and heights.lowered(z) > heights.altitude

    def _settle_heights(self, rows: Array, *, afresh: bool = False) -> None:
        if afresh or self.explanation.heights.ground is None:  # until a batch fit can tell
            heights = self._stated_heights.grounds_to_try(rows["z"])[0]
            self.explanation = replace(self.explanation, heights=heights)

    def _begin_contact(self) -> None:
        unheard = self.gaussians.unheard
        assert unheard is not None, "or else the target has surely been heard"
        if self._batch is not None:
            self._forget_contact(
                unheard if self.explanation.target is self.target else self._before_contact
            )
        self._before_contact = self.gaussians.unheard and self.gaussians.unheard.copy()
        self._backlog.begin_contact()
        self._schedule.begin_contact()
        self.tally.begin_contact()
        self._allowance, self._allowed_for = None, 0

    def _forget_contact(self, unheard: Unheard | None) -> None:
        self.explanation = replace(self.explanation, astray=False, walking=False)
        self.gaussians = GaussianSum.before_contact(self.target, unheard and unheard.copy())
        self._batch = self._allowance = self._posterior = None

    def _find_floors(self) -> bool:
        if not self.screen.loudnesses or self.tally.readings < self._floors_at:
            return False
        count = self.tally.readings
        self._floors_at = int(min(FLOOR.growth * count, count + FLOOR.longest_gap)) + 1
        return self.screen.find_floors(self._backlog.rows)

    def _filter_afresh(self) -> None:
        """Screen the kept rows again, and filter those of the contact as if they had just come."""
        self.screen.mark_afresh(self._backlog.rows)
        self._forget_contact(self._before_contact)
        rows, self.problem = self._backlog.of_contact, ""
        soundness = self.gaussians.absorb(self.explanation.placed(rows))
        self.tally.recount(rows, rows[soundness > 0.5])
        self._schedule.begin_contact(len(fresh(rows)))
        self._allowed_for = 0
        self._last_sound = rows["time"][soundness > 0.5].max(initial=-np.inf)

    def _refit_if_due(self) -> bool:
        """Fit the contact's readings, or else look among all for a target that the filter lost."""
        last, heard = self._batch, self.gaussians.heard
        if heard >= POSTERIOR.likely:
            # A wrong place or a walk first shows as another noise than the last fit found.
            troubled = bool(self.problem or self.gaussians.likeliest_model)
            if not self._schedule.fit_is_due(last, troubled):
                return False
            rows = self._backlog.of_contact
            self._adopt(
                self._explain(fresh(rows)), rows, self._before_contact, heard > POSTERIOR.sure
            )
            return True
        if not self._schedule.look_is_due:
            return False
        self._schedule.note_look()
        explained = self._explain(fresh(self._backlog.rows))
        self.problem = diagnose(explained.batch.best, explained.decisive)
        if explained.decisive:
            self._backlog.extend_contact()
            self._schedule.begin_contact(len(explained.batch.best.readings))
            self.tally.extend_contact()
            self._adopt(explained, self._backlog.rows, None, True)
        return explained.decisive

    def _explain(self, readings: Array) -> Explained:
        last, hint = self._batch, self.gaussians.likeliest
        calm = last and last.settled and not (self.problem or self._schedule.is_wary(last))
        grounds = self._stated_heights.grounds_to_try(readings["z"])
        return explain(self.explanation, readings, grounds, hint, last if calm else None)

    def _adopt(
        self, explained: Explained, rows: Array, unheard: Unheard | None, sure: bool
    ) -> None:
        fit, decisive = explained.batch.best, explained.decisive
        filtered = self.gaussians.has_gaussians and explained.explanation is self.explanation
        if not (filtered and teaches_nothing(explained, self.gaussians)):
            self.gaussians = restarted(explained, rows, unheard, sure or decisive)
        if decisive and self.gaussians.heard < POSTERIOR.likely:  # the silence is not as stated
            self.gaussians = restarted(explained, rows, None, True)
        self._batch, self.explanation = explained.batch, explained.explanation
        self.problem, self._posterior, self._allowed_for = diagnose(fit, decisive), None, 0
        self._schedule.note_fit(int(np.count_nonzero(~fit.trusted)))
        self.tally.recount(rows, fit.readings[fit.trusted], fit.readings[fit.outliers])

    def _has_outgrown_allowance(self) -> bool:
        """A few close readings may teach more than all the others, and have errors of their own."""
        narrower = ALLOWANCE.narrowing * self.gaussians.likeliest_variance < self._allowed_variance
        return narrower or self._schedule.count >= ALLOWANCE.growth * self._allowed_for

    def _allow(self) -> None:
        self._allowed_variance = self.gaussians.likeliest_variance
        self._allowed_for, self._allowance = self._schedule.count, None
        if self.gaussians.has_gaussians:
            rows = self.explanation.lowered(self._backlog.of_contact)
            self._allowance = Allowance.beside(self.gaussians, rows, self.explanation.delays)

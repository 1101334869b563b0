"""Start the filter again from what a batch fit has taught."""

import numpy as np

from fim_planner.estimation.batch.explanation import Explained
from fim_planner.estimation.batch.fit import Fit
from fim_planner.estimation.batch.settings import FIT
from fim_planner.estimation.filter.kalman import Filter
from fim_planner.estimation.filter.linearise import heard_over
from fim_planner.estimation.filter.reception import (
    LIFTS,
    fade,
    learn,
    let_efficiency_change,
    odds,
    wait,
)
from fim_planner.estimation.filter.settings import CONTACT, RECEPTION
from fim_planner.estimation.gaussian_sum import GaussianSum
from fim_planner.estimation.inputs.readings import FRESH, QUIET, SILENCE
from fim_planner.estimation.unheard import Unheard
from fim_planner.numerics.arrays import Array
from fim_planner.numerics.jit import kernel

_MOST_DOUBTFUL = 1000  # readings that are filtered again when no target stands out
_MOST_QUIET = 1000


def restarted(
    explained: Explained, rows: Array, unheard: Unheard | None, sure: bool
) -> GaussianSum:
    """Return the belief after the READINGs that were fitted, with the others that came among them.

    `unheard` is the belief before them, if the silence until then is known. If it is `sure` that
    the target has been heard and one place is left, the fit is the belief.
    """
    fit, rows = explained.batch.best, explained.explanation.placed(rows)
    quiet, silences = rows[rows["role"] == QUIET], rows[rows["role"] == SILENCE]
    counts_silence = unheard is not None and fit.target.learns_from_silence
    # The fit has not seen the quiet readings, which may yet refute it.
    sure, certain = (False, 0.0) if len(quiet) else (sure, CONTACT.certain)
    if sure and explained.batch.settled:
        gaussians = fit.gaussian_sum()
        # The fit has learnt of the receiver backward, and false alarms may have come and gone.
        if counts_silence or not (fit.trusted | fit.outliers).all():
            known = silences if counts_silence else silences[:0]
            gaussians.hypotheses.receptions[:] = reception_at(fit, gaussians.filter, known)
    else:
        readings = (
            fit.readings[~_in_bursts(~fit.trusted)]
            if sure
            else _thinned(fit.readings, _MOST_DOUBTFUL)
        )
        if counts_silence:
            readings = _in_order(silences, readings)[0]
        else:
            readings, unheard = readings.copy(), None
            readings["listened"] = 0.0
        start = (
            fit.experienced_target,
            unheard and unheard.copy(),
            fit.noises[0],
            fit.readings["time"][0],
        )
        gaussians = GaussianSum.before_contact(*start)
        gaussians.certain = certain
        gaussians.absorb(readings)
    # They come last, as a Gaussian takes a bound well only once it is narrow.
    gaussians.absorb(_thinned(quiet, _MOST_QUIET))
    return gaussians


def teaches_nothing(explained: Explained, gaussians: GaussianSum) -> bool:
    """Return whether a filter that has taken the fitted readings would do the same again."""
    fit = explained.batch.best
    same = np.array_equal(gaussians.filter.noises, fit.noises[:1])
    return same and not (fit.is_odd or explained.batch.settled or _in_bursts(~fit.trusted).any())


def _thinned(rows: Array, most: int) -> Array:
    return rows[:: len(rows) // most + 1]


def _in_order(silences: Array, readings: Array) -> tuple[Array, Array]:
    rows = np.concatenate([silences, readings])
    order = np.argsort(rows["time"], kind="stable")
    return rows[order], order


def _in_bursts(junk: Array) -> Array:
    if len(junk) < FIT.burst or junk.all():
        return np.zeros_like(junk)
    starts = np.convolve(junk, np.ones(FIT.burst), "valid") == FIT.burst
    return np.convolve(starts, np.ones(FIT.burst)) > 0


def reception_at(fit: Fit, filter_: Filter, silences: Array) -> Array:
    """Return what a settled fit believes of the receiver, after its readings and some silence."""
    rows, order = _in_order(silences, fit.readings)
    rows["listened"] *= len(silences) > 0
    real = np.append(np.zeros(len(silences)), fit.trusted | fit.outliers)[order]
    return _survey(filter_, rows, real, fit.hypotheses.means[:1], fit.hypotheses.roots[:1])


@kernel
def _survey(filter_: Filter, rows: Array, real: Array, means: Array, roots: Array) -> Array:
    """Return what one Gaussian believes of the receiver, after rows whose verdicts are known."""
    reception, lifts = filter_.reception.copy(), np.empty(LIFTS)
    for at in range(len(rows)):
        row = rows[at]
        sensor = filter_.sensors[row.sensor]
        heard = heard_over(sensor, row, means, roots, filter_.reaches)[0]
        if row.role == FRESH:
            stray = np.float64(RECEPTION.stray_hearing)
            odds(reception, heard, stray, row.sensor, row.listened > 0.0, lifts)
            learn(reception, len(heard), row.sensor, lifts, real[at])
        else:
            heard *= sensor.rate * row.listened
            let_efficiency_change(reception, row.listened / len(filter_.sensors))
            fade(reception, heard)
            wait(reception, filter_.reception, sensor, row.sensor, row.listened)
    return reception

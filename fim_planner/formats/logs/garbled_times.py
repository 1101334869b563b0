"""Find the time stamps that are garbled, in a log whose rows may be sparse or in any order."""

import numpy as np

from fim_planner.formats.logs.times import DAY
from fim_planner.numerics.arrays import Array

_LEAST_ERROR = 1800.0  # seconds, so that a wrong hour is caught
_WRONG_YEAR = 300.0 * DAY
_IN_ORDER, _FEWEST_STEPS = 0.9, 5  # the share and the count of steps that show a log's order
_MOST_GARBLED = 0.05  # of the rows; any more are the way in which the log is sorted
_FEWEST_ROWS = 10  # from which a log's usual interval is known
_NEIGHBOUR_SPANS, _USUAL_INTERVALS, _LONGEST_PAUSES = 100.0, 300.0, 10.0


def garbled(times: Array, labels: Array | None) -> Array:
    """Return whether each row's time is garbled. A time or a label's code may be NaN."""
    found = np.zeros(len(times), bool)
    codes = np.zeros(len(times)) if labels is None else np.nan_to_num(labels, nan=-1.0)
    rows = np.flatnonzero(np.isfinite(times))
    if len(rows) >= 3:
        rows = rows[np.argsort(codes[rows], kind="stable")]
        found[rows] = _out_of_sequence(times[rows], codes[rows])
        rows = rows[~found[rows]]
        found[rows] = _isolated(times[rows], codes[rows])
    return found


def _out_of_sequence(times: Array, codes: Array) -> Array:
    """Mark the rows that break the order of a log in which each label's rows are in order.

    The rows are grouped by label. Each is compared with the two nearest rows of its label.
    """
    same = codes[1:] == codes[:-1]
    first, last = np.append(True, ~same), np.append(~same, True)
    rows, direction = np.arange(len(times)), np.sign(np.sign(np.diff(times)[same]).sum())
    before = np.clip(rows - 1 + 2 * first - last, 0, len(times) - 1)
    after = np.clip(rows + 1 + first - 2 * last, 0, len(times) - 1)
    early, late = direction * (times[before] - times), direction * (times - times[after])
    errors = np.maximum(np.where(first, 0.0, early), np.where(last, 0.0, late))
    limits = np.maximum(_LEAST_ERROR, _NEIGHBOUR_SPANS * np.abs(times[after] - times[before]))
    marked = (errors > limits) & (codes[before] == codes) & (codes[after] == codes)
    marked &= before != after
    steps = direction * np.diff(times[~marked])[np.diff(codes[~marked]) == 0.0]
    forward = np.count_nonzero(steps > 0.0)
    is_in_order = forward >= max(_FEWEST_STEPS, _IN_ORDER * np.count_nonzero(steps))
    is_rare = marked.sum() <= max(1.0, _MOST_GARBLED * len(times))
    return np.asarray(marked & is_in_order & is_rare)


def _isolated(times: Array, codes: Array) -> Array:
    """Mark the earliest or the latest row, if no other pause in the log is nearly as long."""
    marked, order = np.zeros(len(times), bool), np.argsort(times)
    pauses = np.diff(times[order])
    for row, pause, others in (
        (order[0], pauses[0], pauses[1:]),
        (order[-1], pauses[-1], pauses[:-1]),
    ):
        if others.any():
            # A few rows, or a target's only row, may well be days from the rest.
            is_sparse = len(times) < _FEWEST_ROWS or np.count_nonzero(codes == codes[row]) == 1
            marked[row] = pause > max(
                _WRONG_YEAR if is_sparse else _LEAST_ERROR,
                _USUAL_INTERVALS * np.median(others[others > 0.0]),
                _LONGEST_PAUSES * others.max(),
            )
    return marked

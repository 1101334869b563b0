"""How many of each sensor's readings have been what, and for how long it has listened."""

import math

import numpy as np

from fim_planner.estimation.inputs.readings import FRESH, REPEATED, SILENCE
from fim_planner.numerics.arrays import Array
from fim_planner.numerics.jit import leaf


class Tally:
    """Each array is (sensors,)."""

    def __init__(self, sensors: int) -> None:
        self.readings = 0
        self._roles = np.zeros((sensors, SILENCE), np.int64)
        self._roles_before = self._roles.copy()  # the contact
        self.used, self._outliers = np.zeros(sensors, np.int64), np.zeros(sensors, np.int64)
        self._listened, self._span = np.zeros(sensors), np.array([math.inf, -math.inf])

    @property
    def counts(self) -> Array:
        return self._roles.sum(axis=1)

    @property
    def has_listened(self) -> bool:
        return bool(self._listened.any())

    @property
    def repeated(self) -> Array:
        return self._roles[:, REPEATED]

    @property
    def false_alarms(self) -> Array:
        """A second, of the time listened or else of the readings' span."""
        false = np.maximum(self._roles[:, FRESH] - self.used - self._outliers, 0)
        return false / np.maximum(self._listened, max(self._span[1] - self._span[0], 1.0))

    def note(self, rows: Array) -> None:
        _count(rows, self._roles, self._span)
        self.readings += len(rows)

    def note_silence(self, silence: Array) -> None:
        self._listened[silence["sensor"][0]] += silence["listened"][0]

    def note_verdict(self, reading: Array, sound: bool) -> None:
        self.used[reading["sensor"][0]] += sound

    def begin_contact(self) -> None:
        self.used[:] = self._outliers[:] = 0
        self._roles_before = self._roles.copy()

    def extend_contact(self) -> None:
        self._roles_before[:] = 0

    def recount(self, rows: Array, used: Array, outliers: Array | None = None) -> None:
        """Take new verdicts on the kept rows of the contact, as a sample of all that it has had."""
        rows, sensors = rows[rows["role"] != SILENCE], len(self.used)
        kept = np.zeros_like(self._roles)
        np.add.at(kept, (rows["sensor"], rows["role"]), 1)
        since = (self._roles - self._roles_before).sum(axis=1)
        scales = since / np.maximum(kept.sum(axis=1), 1)
        self._roles = self._roles_before + np.rint(kept * scales[:, None]).astype(np.int64)
        self.used, self._outliers = (
            np.rint(scales * np.bincount(some["sensor"], minlength=sensors)).astype(np.int64)
            for some in (used, used[:0] if outliers is None else outliers)
        )


@leaf
def _count(rows: Array, roles: Array, span: Array) -> None:
    for at in range(len(rows)):
        row = rows[at]
        roles[row.sensor, row.role] += 1
        span[0], span[1] = min(span[0], row.time), max(span[1], row.time)

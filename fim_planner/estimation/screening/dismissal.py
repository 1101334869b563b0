"""A source that the operator has dismissed, such as a deer, and the readings that it explains."""

from typing import NamedTuple

import numpy as np

from fim_planner.estimation.filter.linearise import heard_over, linearise_over
from fim_planner.estimation.inputs.readings import DISMISSED, FRESH
from fim_planner.estimation.screening.settings import DISMISSAL
from fim_planner.numerics.arrays import Array
from fim_planner.numerics.jit import kernel
from fim_planner.scenario.problem import Scenario


class DismissedSource(NamedTuple):
    means: Array
    """(1, unknowns)."""
    roots: Array
    noise_scales: Array
    """(sensors,): the noise that its readings had, over the stated white noise."""
    reaches: Array
    """(1,): the furthest that it may be heard, over the stated range."""

    @classmethod
    def at(
        cls,
        scenario: Scenario,
        time: float,
        mean: Array,
        covariance: Array,
        noise_scales: Array | float,
        reach: float,
    ) -> "DismissedSource":
        """Return the source of an estimate at some time, with the noise and reach found."""
        back, records = scenario.prior.transition(-time), scenario.sensor_records
        scales = np.hypot(1.0, records["slow_sigma"] / records["noise"]) * np.maximum(
            noise_scales, 1.0
        )
        root = np.linalg.cholesky(back @ covariance @ back.T)
        return cls(
            (back @ mean)[None], root[None], scales, np.array([DISMISSAL.spare_reach * reach])
        )


@kernel
def mark_dismissed(sensors: Array, readings: Array, source: DismissedSource) -> None:
    """Give the role DISMISSED to the FRESH READINGs that could well be the source's."""
    means, roots, size = source.means, source.roots, source.means.shape[1]
    for at in range(len(readings)):
        reading = readings[at]
        if reading.role != FRESH:
            continue
        sensor = sensors[reading.sensor]
        linear, distance = linearise_over(sensor, reading, means, roots, size), 0.0
        for row in range(sensor.components):
            gap, slopes = linear.values[0, row], linear.slopes[0, row]
            variance = linear.variances[0] * source.noise_scales[reading.sensor] ** 2
            for column in range(size):
                gap, spread = gap - slopes[column] * means[0, column], 0.0
                for i in range(size):
                    spread += slopes[i] * roots[0, i, column]
                variance += spread**2
            distance += gap**2 / (variance + linear.misfits[0])
        heard = heard_over(sensor, reading, means, roots, source.reaches)[0, 0]
        if distance < DISMISSAL.gate**2 and heard > DISMISSAL.faintest * sensor.probability:
            reading.role = DISMISSED

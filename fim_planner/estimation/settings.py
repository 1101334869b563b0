"""The priors of the model, and the sizes of the inference. model/errors.py has the other priors.

The values are frozen, as kernels are compiled with them.
"""

from typing import NamedTuple


class PositionPriors(NamedTuple):
    """The probability that is kept for a target which is not where the scenario says."""

    near: float = 0.03
    """That an area is only roughly right. About a third of that lies outside it."""
    far: float = 0.004
    """That the prior is of the wrong position altogether."""
    far_sigma: float = 2000.0
    """Metres. Such a target is within a radio's range, or it would never be known."""


class DetectionPriors(NamedTuple):
    """How often detections, outliers and false alarms come."""

    ranges: tuple[float, ...] = (0.333, 0.481, 0.693, 1.0, 1.442, 2.08, 3.0)
    """The true detection range over the stated one. A step is about four edges wide."""
    range_probabilities: tuple[float, ...] = (0.02, 0.05, 0.08, 0.7, 0.08, 0.05, 0.02)
    """Mostly as stated. With more doubt, ground that was searched would fade too slowly."""
    efficiency_shape: int = 3
    """Of the gamma prior on the detection rate over the stated one. Its tail leaves a few
    thousandths of the probability on searched ground, for a tag that rests or is hidden."""
    efficiency_memory: float = 10.0
    """Readings over which that rate may change once the target has been detected. With more, an
    antenna's lobes or a range between two steps would pull on the position."""
    efficiency_time: float = 30.0
    """The same in seconds. A contact that hardly answers from close by then loses weight steadily,
    which refutes false alarms that agree by chance."""
    beyond_range: tuple[float, float, float] = (1e-5, 0.002, 0.05)
    """The detection probability out of range: of a first detection, which missed detections could
    never refute, of a later one, and in a log that does not say when the sensor listened."""
    clutter_shape: float = 0.12
    """Of the gamma prior on the false-alarm rate. Most receivers have almost no false alarms, and
    some have many."""
    clutter_time: float = 600.0
    """Seconds in which that rate may change, as the aircraft passes sources of interference."""
    absent: float = 0.0125
    """That a log which does not say when the sensor listened holds nothing but false alarms."""
    outlier: float = 0.05
    """The share of outliers until the readings show theirs."""
    burst: float = 0.75
    """That an outlier is followed by one like it, as a reflection lasts a while."""
    outlier_width: float = 8.0
    """In stated σ. Outliers are spread so widely that they hardly pull on the estimate."""
    memory: float = 100.0
    """Readings over which the spread and the share of false alarms are averaged."""
    search_memory: float = 3600.0
    """Seconds in which missed detections are forgotten, as a tag may wake or a person may move."""


class InferenceSettings(NamedTuple):
    """How many particles there are, and when they are drawn again."""

    particles: tuple[int, int, int] = (256, 512, 3072)
    """Where the sensors are linear across the posterior, and where they are not. The end of a log
    gets the next number, which keeps the sampling error of its ellipse to a few percent."""
    work: int = 2_000_000
    """Particles times rows in one replay, beyond which there are fewer particles."""
    kernel_width: float = 0.2
    """A particle's largest σ, over its distance from the receiver. Sensors are linear that far."""
    growth: float = 2.0
    """The factor on the inliers, or on the other readings, after which there is a replay. The
    whole work then stays linear in the number of readings."""
    depletion: float = 0.4
    """The share of the last replay's effective sample size, below which there is another."""
    efficiency: tuple[float, float] = (0.125, 0.33)
    """The effective sample size at which a replay is good enough, as a share of the particles: in
    flight, and at the end of a log, where the tails that set the ellipse are worth more work."""
    rounds: int = 6
    """The most replays in a row, while none is."""
    mutation: float = 0.6
    """The probability that a particle draws each hypothesis afresh, and not from its parent."""
    exploration: float = 0.15
    """The share of those draws that ignores the readings, so that no hypothesis is lost."""
    negligible: float = 1e-3
    """The share of the weight below which a reading starts no new particles."""
    knots: int = 16
    """Positions at which the shadowing is a state. The cost grows with the square."""
    most_rows: int = 4096
    """That are kept in flight. It is half an hour's readings and listening at 1 Hz."""


class ExposureSettings(NamedTuple):
    """The grid that counts how many detections each position should have given."""

    interval: float = 1.0
    """Seconds of listening that are taken together. In longer, an aircraft turns too far."""
    cells: tuple[int, int] = (48, 256)
    """The fewest and the most on a side, for many targets and for one."""
    cells_in_a_lane: float = 4.0
    """The fewest that show where a lane ends. A narrow swath may multiply the cells by as much."""
    tilted_range: float = 8.0
    """More detection ranges for each radian of tilt, as a banked camera sees toward the horizon."""


class ScreeningSettings(NamedTuple):
    """What is decided from the values alone, before any position is tried."""

    clustered: tuple[float, float] = (0.05, 0.7)
    """The prior probability that false alarms cluster about one value: for most sensors, and for
    signal strength, whose false alarms lie near the receiver's floor."""
    held: float = 0.02
    """A rounded value may come again by luck. A run that is less likely than this is held."""
    floor_readings: int = 10
    """The fewest that make a floor, which must also be one reading in as many."""
    floor_spread: float = 0.45
    """The most that a floor spreads, in stated σ. The weakest signals spread by 0.6 or more."""
    gate: float = 4.0
    """The σ within which a reading belongs to a dismissed source."""


class DecisionSettings(NamedTuple):
    """The posterior probabilities at which something is said or done."""

    contact: float = 0.9
    """Of having detected the target, at which the planner closes in."""
    outside: float = 0.08
    """That an undetected target is outside its area, at which that ground is searched too."""
    shorter_range: float = 0.15
    """Of a shorter detection range, below which the planner may count on a longer one."""


class DiagnosisSettings(NamedTuple):
    """When readings are suspect, and when they are said to fit no position."""

    readings: int = 6
    """Of a sensor, before it is blamed. Fewer may be bad luck."""
    rejected: tuple[float, float] = (0.2, 0.4)
    """The share that is suspect, and the share at which the rest may be the wrong ones."""
    noise: tuple[float, float] = (1.6, 10.0)
    """The factor on the stated noise that is suspect, and the one that means a wrong unit."""
    decisive: float = 10.0
    """The log Bayes factor that names a mistake. Several are tried, and one may fit by luck."""


POSITION = PositionPriors()
DETECTION = DetectionPriors()
INFERENCE = InferenceSettings()
GRID = ExposureSettings()
SCREENING = ScreeningSettings()
DECISION = DecisionSettings()
DIAGNOSIS = DiagnosisSettings()

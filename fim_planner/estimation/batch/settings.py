"""How the batch fit is tuned: when it runs, what it tries, and what it blames."""

from typing import NamedTuple


class RefitSettings(NamedTuple):
    """When a target's readings are all fitted again. A growth is a factor on their number."""

    first: int = 6
    """Readings. Fewer cannot tell junk from sound."""
    growth: float = 2.0
    """Doubling makes the whole work linear in the number of readings."""
    unsettled_growth: float = 1.5
    """Sooner, as a belief with several peaks has too few noise models to notice a slow error
    itself."""
    wary_growth: float = 1.33
    """Sooner still, while the readings are noisier or more often junk than the scenario says."""
    wary_noise_scale: float = 1.5
    """What counts as noisier. It is a little under what a diagnosis looks into, so that fits come
    in time."""
    doubted_noise_scale: float = 1.2
    """With more, the target is looked for outside the prior too. A wrong place passes for noise."""
    alarm: int = 5
    """Junk readings in a row, which more likely mean that the filter has lost the target."""
    alarm_luck: float = 0.01
    """Such a run must also be this unlikely, at the share of junk that the last fit found."""
    longest_gap: int = 1000
    """Readings between two fits at most, so that none is thinned out unfitted."""
    alarm_growth: float = 1.05
    """Almost at once after an alarm, though a flood of junk must not cause a fit for each
    reading."""
    first_look: int = 12
    """Readings that all seem false, before a fit looks for a target that the filter has missed."""
    look_growth: float = 1.5
    """Between such looks."""
    longest_look: int = 64
    """Readings between two looks at most, so that the kept ones are all looked at."""
    decisive: float = 12.0
    """Nats by which a fit must beat false alarms to be believed without the silence. Luck gives
    that once in 160,000 fits."""
    plausible: float = -3.0
    """The same, for a fit outside the prior to replace a worse one. The filter then weighs it."""
    walk_margin: float = 5.0
    """Nats by which a walk must fit better. Until then the ellipse holds both it and a drift."""
    stagger: float = 0.1
    """By how much the growths of several targets differ, so that their fits do not fall
    together."""


class FitSettings(NamedTuple):
    """How one place is fitted."""

    rounds: int = 4
    """Of choosing the noise and then the place. They usually agree by the second."""
    steps: int = 8
    """Gauss-Newton steps in a round, which is ample from a seed near the peak."""
    small_step: float = 0.1
    """In σ. A shorter step changes nothing that is reported."""
    near_enough: float = 0.7
    """In σ. Tangents that were taken this near to the result still hold there."""
    slack: float = 0.3
    """Nats that a step may lose, as it does not see how the noise changes with the place."""
    junk_trust: float = 10.0
    """Readings that the usual share of junk is worth, so that a few cannot upset it."""
    least_junk: float = 0.005
    """No receiver is trusted to be free of junk."""
    doubtful_looseness: float = 3.0
    """In stated σ. So much noise may instead be false alarms among readings that are as stated."""
    most_junk: float = 0.3
    """With more, the filter would dismiss whatever disagreed with it."""
    burst: int = 3
    """Junk readings in a row that are left out altogether, as they may agree with each other."""


class MultiStartSettings(NamedTuple):
    """How rival places are found, and when one place alone is believed."""

    readings: int = 48
    """The sample that gives the seeds. It covers a flight's geometry, at a cost that does not
    grow."""
    tolerance: float = 1.5
    """The factor on the noise, so that no rival place is ruled out too soon."""
    certain: float = 1e-3
    """The doubt that the target was heard at all, below which it cannot change the seeds."""
    most_seeds: int = 4
    """Enough for a mirror image about each of two legs."""
    same_place: float = 4.0
    """In σ. A seed this near to a fit would only lead back to it."""
    ruled_out: float = 12.0
    """Nats behind the best. That leaves room for the evidence to be some nats out."""
    most_spread: float = 2.5
    """The seeds' σ over the fit's, beyond what their fewer readings explain. With more, the peak
    holds little of the weight."""
    fewest_to_settle: int = 8
    """Trusted readings. Fewer may agree on a wrong place by luck."""
    most_curvature: float = 0.5
    """The χ² by which the readings may bend across the ellipse while it still describes the
    belief."""
    other_ground: float = 6.0
    """Nats by which another height of the ground must fit better, since height and range trade
    against each other."""


class NoiseModelSettings(NamedTuple):
    """The other noises that are tried. A chance is that of one model against the stated one."""

    noisier_chance: float = 0.4
    """It is high, as a scenario often flatters its receiver."""
    slow_chance: float = 0.004
    """It is low, as there are about a hundred such models."""
    drift_chance: float = 0.005
    """It is low, as a drift can mimic a shift of the target."""
    leeway: float = 8.0
    """Readings. A fit flatters its residuals, so with this few the noise may be twice theirs."""
    least_total: float = 0.85
    """In stated σ. A quieter model would let a lucky run shrink the ellipse."""
    most_models: int = 48
    """How many are kept, since each is a Gaussian in the filter."""
    unlikely: float = 14.0
    """Nats behind the best, from which a model will not recover before the next fit."""


class DiagnosisSettings(NamedTuple):
    """When readings are looked into as odd, and when they are said to fit no place."""

    fewest: int = 6
    """Readings of a sensor before it is blamed. Fewer may be bad luck."""
    odd_junk: float = 0.2
    """The share of junk that is well beyond the usual one."""
    most_junk: float = 0.4
    """With nearly half junk, the rest may be the junk."""
    odd_noise_scale: float = 1.6
    """Above the next size of noise that is tried, so that one step up is no alarm."""
    most_noise_scale: float = 10.0
    """Such noise is more likely a wrong unit, sign or clock."""
    odd_distance: float = 4.0
    """From the prior, in its σ. An honest prior is almost never so far out."""
    most_distance: float = 6.0
    """Beyond this, the prior or the readings are simply wrong."""
    decisive: float = 10.0
    """Nats by which undoing a mistake must help, as several are tried and one may fit by luck."""
    longest_hold: float = 2.0
    """Seconds for which a slow GPS repeats a position without being frozen."""
    calmer: float = 0.6
    """The noise without the frozen readings, over that with them. It is more than one size down."""


class AllowanceSettings(NamedTuple):
    """The errors that an ellipse allows for until the readings rule them out."""

    growth: float = 1.1
    """The factor on the readings after which the allowance is worked out again."""
    narrowing: float = 1.25
    """The factor by which the variance falls, after which it is too."""
    wariness: float = 10.0
    """The factor on the chance of a large slow error. The filter does better with a low chance,
    but an ellipse must not bet on it."""
    delay_chance: float = 0.25
    """That the stamps are later than stated. A search ends at the first ellipse that fits, which
    is mostly after one pass, when a delay cannot yet be told from a place."""
    delay: float = 0.8
    """Seconds: the mean of such a delay."""
    delay_sigma: float = 0.9
    """Seconds, which covers 2 s, and a stated delay that is a little too long."""
    goalless_delay: tuple[float, float, float] = (0.2, 0.7, 0.48)
    """That chance, mean and σ with no goal, when no search ends on an ellipse. It then holds just a
    second, as more would make an orbit's ellipse many times its error."""
    sizes: tuple[float, ...] = (0.8, 2.2)
    """Of an error that goes with the heading or the direction, in the sensor's stated σ."""
    heading_chances: tuple[float, ...] = (0.05, 0.12)
    """Of each size. A compass or a mount is often a little out, and seldom far."""
    direction_chances: tuple[float, ...] = (0.01, 0.05)
    """Of each size. Where anything shadows a target, it mostly does so deeply."""
    suspicion: float = 100.0
    """The factor on those chances beside a slow error. In a lap or two, a shadow looks just
    like one, and the part of it that looks like another place is never seen."""
    suspect: float = 1.4
    """The size of a slow error, in stated σ, at which that factor is reached."""
    coverage: tuple[float, float] = (0.93, 0.98)
    """Of all stories together. The first lets a clean log keep its ellipse. The second is for
    readings that hint at an error, when the true story may be any of several."""
    hinted: tuple[float, float] = (0.55, 0.8)
    """The chances of some such error, between which the coverage goes from one to the other.
    Clean readings often come near 0.5 by luck."""
    likely: tuple[float, float] = (0.65, 0.9)
    """The chances of some such error, between which the estimate goes over to allow for it. It is
    about 0.4 before any reading."""
    hedged: tuple[float, float] = (0.04, 0.1)
    """It also goes over as that move grows from one of these shares of the goal to the other. The
    mean of all stories makes a far miss rarest, and a smaller move would prevent none."""
    sure: float = 0.9
    """The chance at which a delay or a walk is taken into the filter."""
    least_delay: float = 0.1
    """Seconds. A smaller change is not worth a new fit."""


ALLOWANCE = AllowanceSettings()
REFIT = RefitSettings()
FIT = FitSettings()
MULTI_START = MultiStartSettings()
NOISE_MODELS = NoiseModelSettings()
DIAGNOSIS = DiagnosisSettings()

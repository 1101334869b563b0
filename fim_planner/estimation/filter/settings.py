"""How the filter is tuned. The values are frozen, as kernels are compiled with them."""

from typing import NamedTuple


class JunkSettings(NamedTuple):
    """What the filter expects of readings that have nothing to do with the target's place."""

    usual_share: float = 0.08
    """The share that is assumed until the readings show theirs. It errs high, as trusting junk
    costs more than doubting a sound reading."""
    after_junk: float = 0.4
    """The chance that junk follows junk, since reflections and interference come in bursts."""
    width: float = 10.0
    """Stated σ. Junk is spread so widely that it hardly pulls on the estimate."""


class MixtureSettings(NamedTuple):
    """How many Gaussians are kept, and which are merged or dropped."""

    most: int = 1200
    """Enough to line both arms of a Doppler curve across a wide prior."""
    few: int = 250
    """Enough to find the peaks, which is all that a multi-start or a minor noise model needs."""
    negligible: float = 1e-5
    """The share of the weight that each reading may drop. A thousand readings then lose under 1
    %."""
    hopeless: float = -17.0
    """Nats below the whole weight, at which a new branch is not even stored."""
    alike: float = 0.5
    """The squared Mahalanobis distance, and twice the gap in log-volume, within which two Gaussians
    sum to one hump."""
    small_step: float = 0.35
    """The loss of log-volume below which a reading's sound and junk branches are one Gaussian."""
    light: float = 0.02
    """The share of the weight below which a Gaussian is treated more roughly, as it spoils less."""
    neighbours: int = 24
    """How many Gaussians along a line each is compared with, which keeps merging linear in their
    number."""


class SplittingSettings(NamedTuple):
    """When and how a Gaussian is cut up, because a reading is not linear across it."""

    misfit: float = 0.3
    """The curve that is borne, in σ of the noise. It then adds under a tenth to the variance."""
    misfit_caution: float = 2.0
    """The factor on a misfit's variance, as the next readings will share that error."""
    depth: int = 4
    """Splits in a row for one reading, which can narrow a Gaussian up to 256 times."""
    least_log_share: float = -9.0
    """Nats below the whole weight, at which a Gaussian is too unlikely to spend parts on."""
    undershoot: float = 0.8
    """Parts are made this much narrower than just enough, lest they need splitting again."""
    narrowest: float = 0.25
    """The least σ of a part, over the whole's. Narrower parts would be too many for one split."""
    widest: float = 0.6
    """The most σ of a part. Wider ones would gain too little for their number."""
    widening: float = 1.15
    """The steps in which parts are widened until they fit within the budget."""
    claim_power: float = 0.25
    """The budget is shared by this power of the weights, so that a minor rival still gets some."""
    reach: float = 4.0
    """The σ out to which a likely Gaussian's parts go, so that a target in its tail is still
    found."""
    reach_power: float = 0.2
    """How quickly that reach shrinks for a light Gaussian. It never falls below two thirds."""
    spacing: float = 1.9
    """Between the parts, in their own σ. Their sum then ripples by 1 %."""
    corner: float = 1.1
    """In reaches. The corners of the lattice beyond this hold no weight to speak of."""
    whole_axis: float = 0.8
    """An axis is left whole if its parts would keep this share of its σ."""


class ArrivalSettings(NamedTuple):
    """How the mere arrival of a reading favours the places that are within hearing."""

    readings: int = 2
    """How many count so. That spends the Gaussians where they matter, and more would count again
    what negative information does."""
    faint: float = 0.05
    """A place loses weight if its chance is under this share of the sensor's best."""
    floor: float = 0.02
    """The least that is left of its weight, since a stated range may be too short."""


JUNK = JunkSettings()
MIXTURE = MixtureSettings()
SPLITTING = SplittingSettings()
ARRIVAL = ArrivalSettings()

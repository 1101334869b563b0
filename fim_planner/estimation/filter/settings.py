"""How the filter is tuned. The values are frozen, as kernels are compiled with them."""

from typing import NamedTuple


class JunkSettings(NamedTuple):
    """What the filter expects of outliers: readings that the target causes, with a wild value."""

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
    depth: int = 6
    """Splits in a row for one reading. They narrow a prior of 20 km to a camera's few metres."""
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


class ReceptionSettings(NamedTuple):
    """What is believed at first of how often readings come, from the target and from nothing."""

    reaches: tuple[float, ...] = (0.333, 0.481, 0.693, 1.0, 1.442, 2.08, 3.0)
    """The true range of hearing over the stated one. A step is about four edges wide."""
    reach_chances: tuple[float, ...] = (0.02, 0.05, 0.08, 0.7, 0.08, 0.05, 0.02)
    """Mostly as stated. With more doubt, ground that was searched would fade too slowly."""
    efficiencies: tuple[float, ...] = (1.0, 0.3, 0.03)
    """The true rate of readings over the stated one: as stated, a tag that rests, or a person under
    trees."""
    efficiency_chances: tuple[float, ...] = (0.95, 0.04, 0.01)
    """So searched ground fades, and is searched again once the rest has been."""
    later_efficiency_chances: tuple[float, ...] = (0.6, 0.3, 0.1)
    """What an efficiency may change to. A target that falls silent is then not thought unreal."""
    efficiency_time: float = 120.0
    """Seconds between such changes."""
    false_rates: tuple[float, ...] = (1e-4, 1e-3, 4e-3, 0.016, 0.06, 0.25, 1.0, 4.0, 16.0, 1e6)
    """False alarms for each period of the sensor. Where silence is unknown, they are only odds
    against the target's readings, and the last stands for a log with no target in it."""
    false_rate_chances: tuple[float, ...] = (
        0.45, 0.15, 0.12, 0.1, 0.08, 0.05, 0.03, 0.007, 0.0005, 0.0125
    )  # fmt: skip
    """Most receivers have few, and none of the rates is ruled out."""
    stated_trust: float = 0.6
    """The chance that goes to the rate which is nearest to a stated `false_alarms`."""
    false_rate_time: float = 600.0
    """Seconds between changes of that rate, as the aircraft passes sources of interference."""
    stray_hearing: float = 0.002
    """The chance of a reading from a place that is out of hearing, so that a few such cannot rule
    out a target that is known."""
    first_stray_hearing: float = 1e-5
    """The same for a target's first reading. Silence could never refute such a place."""
    blind_hearing: float = 0.02
    """A Gaussian is split as if it had this chance at least, as a few points cannot tell what part
    of a wide one is in hearing."""


class ContactSettings(NamedTuple):
    """How the chance that the target has not been heard at all is carried."""

    certain: float = 1e-6
    """That chance is dropped below this. No run of luck in a flight's false alarms is so long."""
    worth_starting: float = 3e-3
    """Below about this, a reading starts no new Gaussians. If the others fail, it rises again."""
    hopeless: float = 1e-7
    """A Gaussian is dropped below this share of it, as a fresh one would take its place."""
    faint: float = 0.05
    """Where silence is unknown, a first reading counts against places whose chance is under this
    share of the sensor's best."""
    least_weight: float = 0.02
    """What is left of their weight at least."""


JUNK = JunkSettings()
MIXTURE = MixtureSettings()
SPLITTING = SplittingSettings()
RECEPTION = ReceptionSettings()
CONTACT = ContactSettings()

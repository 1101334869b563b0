"""How values are screened. They are frozen, as kernels are compiled with them."""

from typing import NamedTuple


class ClutterSettings(NamedTuple):
    """How the spread of false alarms is learnt: they fall anywhere, or in one hump."""

    hump_chance: float = 0.05
    """Noise that crosses a threshold mostly points anywhere. Interference may point one way."""
    loudness_hump_chance: float = 0.7
    """The same for a loudness, whose false alarms sit near the receiver's floor."""
    forgetting: float = 0.01
    """The chance at each reading that the spread is another, so that a change is followed."""
    strays: float = 0.02
    """The share that falls anywhere in any case, so that no one value rules the others out."""
    first_width: float = 1.5
    """Of the hump, in stated σ, until values show it. It is never narrower than one σ, or a quiet
    receiver that stands still would seem to hear only noise."""
    memory: float = 200.0
    """Values that the hump is an average of, so that it follows a level that drifts."""


class RepeatSettings(NamedTuple):
    """When a value that comes again is a held one."""

    longest_gap: float = 5.0
    """In the sensor's periods. After longer, the receiver was not simply holding it."""
    least_chance: float = 0.02
    """A rounded value may come again by luck. A run that is less likely than this is held."""
    spread: float = 3.5
    """Two readings round alike with about the chance of one step over this many σ."""


class FloorSettings(NamedTuple):
    """When the weakest values are the receiver's floor, and not the target's signal."""

    fewest: int = 10
    """Values in the pile. Fewer may lie close together by luck."""
    growth: float = 1.2
    """The factor on the readings after which the floor is looked for again."""
    longest_gap: int = 500
    """Readings between two such looks at most."""
    least_share: float = 0.1
    """Of all values. A receiver that reports its floor does so often."""
    window: float = 2.5
    """The stated σ above the weakest values, within which the pile is looked for."""
    tightness: float = 0.45
    """The most that a floor spreads, in stated σ. A signal's values in that window spread by 0.6
    or more."""
    luck: float = 2.2
    """The pile must be tighter yet by this over the root of its count."""
    top: float = 3.5
    """In the floor's own σ. One value in 4,000 of a Gaussian floor is louder."""
    least_tail: float = 0.05
    """In stated σ: the width of the tail of a floor that is one exact value."""


class DismissalSettings(NamedTuple):
    """Which readings are put down to a source that the operator has dismissed."""

    gate: float = 4.0
    """In σ. So few of its readings fall outside that they pass for false alarms."""
    spare_reach: float = 1.5
    """The factor on the range that was found, which is known only to a step."""
    faintest: float = 0.002
    """The least chance of hearing it at which it is blamed."""


CLUTTER = ClutterSettings()
REPEATS = RepeatSettings()
FLOOR = FloorSettings()
DISMISSAL = DismissalSettings()

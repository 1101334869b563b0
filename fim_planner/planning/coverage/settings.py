"""How lanes are laid, ordered and flown. Kernels are compiled with these values."""

from typing import NamedTuple


class GroundSettings(NamedTuple):
    """How a belief is gridded for lanes."""

    most_cells: int = 1400
    """On a side, which bounds the time and the memory."""
    spare: float = 1.6
    """The ground that may be chosen from, over that which there is time for."""


class LayoutSettings(NamedTuple):
    """The families of lanes that are tried."""

    angles: int = 6
    """Of straight lanes. A finer choice gains less than annealing does."""
    spare_turn: float = 1.08
    """On the tightest circle downwind, which leaves turn rate to correct with."""
    most_sway: float = 0.3
    """In lanes. A curve may bank a camera's picture so far aside."""
    smoothing: float = 2.0
    """In lanes. Contours leave out bays that are smaller, since they would break every lane."""
    trail_contrast: float = 1.18
    """Over the better of the lanes beside it, at which ground is followed as a trail."""
    shortest_trail: float = 3.0
    """In lanes. A shorter one is not worth the turns."""


class TourSettings(NamedTuple):
    """How stretches of lane are chosen and ordered."""

    stretches: int = 700
    """In a whole flight. More would fit the ground better, and take longer to order. No more
    trails than this are traced either, which bounds the time on a speckled map."""
    turn_charge: float = 0.25
    """In lanes, for each change of lane. It buys a calm track for almost no ground."""
    neighbours: int = 10
    """Ends near a stretch's own, and as many a turn away, which may follow it."""
    tries: int = 2400
    """For each stretch. They are shared among all families, and the best then gets as many more."""
    heat: float = 0.35
    """In the worth of one stretch's length, which is the cost of moving a turn along."""
    longest_chain: int = 12
    """Stretches that are moved at random. A longer move ends where a lane does."""


class FollowingSettings(NamedTuple):
    """How lanes are flown, left and taken up again."""

    window: float = 120.0
    """Seconds of a live plan, which outlast any wait for the next."""
    second_look: float = 2.0
    """How much quicker than the lanes a doubtful contact must pay, as its detour is a guess."""
    lump: float = 4.0
    """The factor over the chance that was foreseen, at which a place is a contact."""
    stale: float = 0.4
    """The share of the foreseen chance ahead, below which the lanes are laid anew."""


GROUND = GroundSettings()
LAYOUT = LayoutSettings()
TOUR = TourSettings()
FOLLOWING = FollowingSettings()

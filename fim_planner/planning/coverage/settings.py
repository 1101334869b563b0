"""How lanes are laid, ordered and flown. Kernels are compiled with these values."""

from typing import NamedTuple


class GroundSettings(NamedTuple):
    """When a belief gets lanes, and how it is gridded for them."""

    fewest_squares: float = 90.0
    """Of one lane's side, that the belief must fill. A route of waypoints spans fewer."""
    fewest_when_weaving: float = 1000.0
    """The same if a turn swings the view sideways faster than it advances. A route that weaves then
    sees up to twice as much as a straight lane."""
    shortest: float = 12.0
    """In lanes. A shorter flight would hardly make one turn."""
    cells_across: float = 6.0
    """A lane, which shows a trail's place within it."""
    most_cells: int = 1400
    """On a side, which bounds the time and the memory."""
    spare: float = 1.6
    """The ground that may be chosen from, over that which there is time for."""
    samples: int = 30_000
    """Of the belief, which tell two tracks apart to a few parts in a thousand."""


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
    trail_blur: float = 0.3
    """In lanes. A trail then stands out as it would in a swath, and has a middle."""
    trail_contrast: float = 1.18
    """Over the better of the lanes beside it, at which ground is followed as a trail."""
    shortest_trail: float = 3.0
    """In lanes. A shorter one is not worth the turns."""
    most_trails: int = 400
    """Tried from the best ground down, which bounds the time on a speckled map."""


class TourSettings(NamedTuple):
    """How stretches of lane are chosen and ordered."""

    stretches: int = 700
    """In a whole flight. More would fit the ground better, and take longer to order."""
    haste: float = 0.3
    """What ground loses by being flown last. With more, the best comes sooner and less is seen."""
    turn_charge: float = 0.25
    """In lanes, for each change of lane. It buys a calm track for almost no ground."""
    neighbours: int = 10
    """Ends near a stretch's own, and as many a turn away, which may follow it."""
    screening_tries: int = 150
    """For each stretch of each family, which is enough to rank them."""
    tries: int = 2200
    """For each stretch of the best families."""
    finalists: int = 2
    """The ranking is rough, so the runner-up is annealed too."""
    heat: float = 0.35
    """In the worth of one stretch's length, which is the cost of moving a turn along."""
    longest_chain: int = 12
    """Stretches that are moved at random. A longer move ends where a lane does."""
    blocked: float = 5.0
    """The factor on a way that a zone bars, for the detour."""


class FollowingSettings(NamedTuple):
    """How lanes are flown, left and taken up again."""

    response: float = 0.6
    """Radians of the hardest turn, in whose time a heading error is closed."""
    window: float = 120.0
    """Seconds of a live plan, which outlast any wait for the next."""
    astray: float = 1.0
    """In lanes plus turn radii. From further off, a new way onto the lanes is planned."""
    second_look: float = 2.0
    """How much quicker than the lanes a doubtful contact must pay, as its detour is a guess."""
    lump: float = 4.0
    """The factor over the chance that was foreseen, at which a place is a contact."""
    stale: float = 0.4
    """The share of the foreseen chance ahead, below which the lanes are laid anew."""
    new_reach: float = 1.4
    """The factor by which the learnt range must change for that too."""


GROUND = GroundSettings()
LAYOUT = LayoutSettings()
TOUR = TourSettings()
FOLLOWING = FollowingSettings()

"""How silence is weighed, how much is kept, and how a posterior is summed up."""

from typing import NamedTuple


class SilenceSettings(NamedTuple):
    """The grid that counts how many readings each place should have given."""

    longest_interval: float = 1.0
    """Seconds of silence that are taken together. In longer, an aircraft turns too far."""
    known_for: float = 3.0
    """Seconds after a stretch of listening, for which the silence round a reading is known."""
    most_cells: int = 256
    """On a side of the grid, which bounds the cost of a wide prior."""
    cells_in_all: int = 1024
    """On a side, summed over the targets. Many have coarser clouds too, so little is lost."""
    least_cells: int = 48
    """On a side, which keeps a grid twice as fine as the cloud that is read from it."""
    cells_in_a_lane: float = 4.0
    """The fewest that show where a lane ends."""
    finest: float = 4.0
    """The most by which that may multiply the cells on a side, which bounds the memory."""
    margin: float = 4.0
    """The σ of the prior that the grid covers, which is all but a ten-thousandth of it."""
    spare_reach: float = 1.5
    """The factor on the footprint's reach, as a softened edge hears a little further."""
    tilted_reach: float = 8.0
    """More reaches for each radian of tilt, as a banked camera sees toward the horizon."""
    memory: float = 3600.0
    """Seconds in which old silence is forgotten, as a tag may wake and a person may move."""


class OutsideSettings(NamedTuple):
    """The belief that is kept for a target which is not as the prior says."""

    edge_chance: float = 0.04
    """That an area's edge is blurred. About a quarter of that lies outside it."""
    edge_blur: float = 0.5
    """In the area's longer σ, which for a square is a seventh of its side."""
    shown: float = 0.08
    """The share of the belief at which the ground outside an area is searched too."""
    far_chance: float = 0.002
    """That the prior is of the wrong place altogether."""
    far_share: float = 0.02
    """Gaussians are started out there only if they might get this share of the weight."""
    far_sigma: float = 3000.0
    """Metres. Such a target is within a radio's hearing, or it would never be known."""
    far_widening: float = 3.0
    """The least factor on the prior's own σ."""
    walk_chance: float = 0.06
    """That a target which is said to be still is walking."""
    walk_speed: float = 1.0
    """m/s, as a σ on each axis. People and most animals keep under twice that."""
    walk_wander: float = 2.0
    """m²/s, since nobody walks quite straight."""


class BacklogSettings(NamedTuple):
    """How many rows are kept for fitting again."""

    most_rows: int = 4096
    """Beyond this the older half is thinned. It is half an hour's readings and silence at 1 Hz."""
    most_unheard: int = 128
    """Readings from before a contact. That is enough to notice a target that the filter misses."""


class PosteriorSettings(NamedTuple):
    """How a sum of Gaussians becomes a cloud and an ellipse."""

    few_points: int = 768
    """Enough for a belief that is no wider than the hearing."""
    stray_weight: float = 0.01
    """The weight that an ellipse may ignore, which is a fifth of what 95 % leaves out."""
    stray_distance: float = 5.0
    """In σ. Only what lies so far off is ignored, and never a Gaussian's own tail."""
    no_contact: float = 0.01
    """The chance of having heard the target, below which the readings so far are put aside."""
    likely: float = 0.5
    """The chance above which its readings are fitted, and a position is reported."""
    contact: float = 0.9
    """The chance at which the planner closes in. Below it, a second look is one choice of many."""
    real: float = 0.99
    """The chance that a find needs."""
    sure: float = 0.999
    """The chance at which a fit needs no check against false alarms."""
    reach_doubt: float = 0.15
    """The chance of a shorter reach, below which the planner may count on a longer one."""
    slant: float = 1.3
    """The distance from which a place is usually heard on a pass, over the height above it."""
    inside: float = 13.8
    """The squared Mahalanobis distance that bounds a Gaussian prior's area. It holds 99.9 %."""
    places: int = 3
    """How many of the likeliest places left are named."""


SILENCE = SilenceSettings()
OUTSIDE = OutsideSettings()
BACKLOG = BacklogSettings()
POSTERIOR = PosteriorSettings()

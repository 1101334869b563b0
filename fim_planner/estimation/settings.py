"""How silence is weighed, and how a posterior is summed up."""

from typing import NamedTuple


class SilenceSettings(NamedTuple):
    """What the coming and not coming of readings says about a place."""

    efficiencies: tuple[float, ...] = (1.0, 0.3, 0.03)
    """The true rate of readings over the stated one: as stated, a weak tag, or a person under
    trees."""
    efficiency_chances: tuple[float, ...] = (0.95, 0.04, 0.01)
    """So searched ground fades, and is searched again once the rest has been."""
    false_alarm: float = 0.002
    """The chance of a reading from a place that is out of hearing, so that none is ruled out by
    one."""
    floor: float = 1e-4
    """The least factor on a place, over the likeliest's, so that readings can still bring it
    back."""
    longest_interval: float = 1.0
    """Seconds of silence that are taken together. In longer, an aircraft turns too far."""
    most_cells: int = 256
    """On a side of the grid, which bounds the cost of a wide prior."""
    margin: float = 4.0
    """The σ of the prior that the grid covers, which is all but a ten-thousandth of it."""
    spare_reach: float = 1.5
    """The factor on the footprint's reach, as a softened edge hears a little further."""
    tilted_reach: float = 8.0
    """More reaches for each radian of tilt, as a banked camera sees toward the horizon."""


class PosteriorSettings(NamedTuple):
    """How a sum of Gaussians becomes a cloud and an ellipse."""

    outside: float = 1e-3
    """The density just outside an area, over that inside. It is not zero, as an area may be drawn
    too tightly."""
    few_points: int = 768
    """Enough for a belief that is no wider than the hearing, since silence hardly shapes it."""
    stray_weight: float = 0.01
    """The weight that an ellipse may ignore, which is a fifth of what 95 % leaves out."""
    stray_distance: float = 5.0
    """In σ. Only what lies so far off is ignored, and never a Gaussian's own tail."""


SILENCE = SilenceSettings()
POSTERIOR = PosteriorSettings()

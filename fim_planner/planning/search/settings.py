"""How the search is tuned. The values are frozen, as kernels are compiled with them."""

from typing import NamedTuple

NEGLIGIBLE = 1e-3
"""A share of a belief that is not worth a lane, a ray or any more scoring. Ground that is not to be
searched keeps this much of its weight, so that a belief which lies wholly there is still sought."""


class CostSettings(NamedTuple):
    """What a route is charged for, in seconds until every target is fixed."""

    last_target: float = 0.7
    """In a sweep, the weight on waiting for the last target. The rest is on each target, which
    rewards progress while the last is far off."""
    aftermath: float = 0.3
    """The share of a route's length that is charged for what it leaves to later routes."""
    failure: float = 2.0
    """The horizons that are charged for what a whole search leaves undetected. With fewer, the
    best ground comes sooner and less is seen in all."""
    trespass: float = 8.0
    """Seconds charged for each one without an escape, since the guard would spoil such a route."""
    half_trespass: float = 0.1
    """The depth, in escape radii, at which half of that is due. A graze costs little."""
    early_reward: float = 0.2
    """The weight on the root of the progress, without which the first readings would count for
    almost nothing."""
    goal_margin: float = 0.9
    """The share of the goal's radius that is aimed for, so that a plan does not only just reach
    it."""
    shrinkage: float = 0.5
    """The share of its present radius that an ellipse is to be brought within, if that is less.
    Waiting far off would seem to give the last few percent, but systematic errors withhold them."""


class CalmSettings(NamedTuple):
    """What keeps the wings still, for the battery, the pictures and the pilot.

    None of it holds for a sensor that looks about by turning, whose search it would slow.
    """

    swing: float = 0.6
    """The charge for a swing from one hardest turn to the other, in the time of so many radians of
    that turn. A new route pays for leaving the present turn too, so it must be clearly better."""
    response: float = 0.6
    """Radians of the hardest turn, in whose time an error of the heading is closed. No turn rate
    is held for longer, so that a waypoint is not overshot."""


class ScopeSettings(NamedTuple):
    """What one plan takes in, and how finely. These bound the time that planning takes."""

    most_closed_in_on: int = 3
    """Targets of the tour that one route is shaped for. With more, annealing does worse."""
    pass_margin: float = 2 / 3
    """The share of the farthest fix from a straight pass that a tour counts on, as it turns."""
    positions: int = 16
    """Sampled for a target in contact, or half as many for each of several. Each has a covariance
    to carry, and more tries gain more than more positions do."""
    fewest_steps: int = 48
    """In a plan, so that a pass by a target has several."""
    most_steps: int = 120
    """A longer search is planned a part at a time."""
    look_spacing: float = 0.45
    """In lanes. Looks then overlap, and no ground is leapt over."""
    shaded_look_spacing: float = 0.16
    """The same for a field of view over terrain, which changes with every turn and knoll."""
    closing_turns: float = 2.5
    """Full turns that a plan lasts after reaching a target, in which most fixes are made."""
    least_gain: float = 0.1
    """The share by which a fix radius must fall in twice those turns, or other targets go first."""
    near: float = 1.5
    """In footprint radii. A belief this small is heard on the way to it, and needs no sweep."""
    least_hearing: float = 0.05
    """Of a sensor's best chance. Ground that terrain leaves less of is not counted on either."""


class AnnealingSettings(NamedTuple):
    """How long and how boldly routes are changed."""

    tries: int = 320
    """Few, as the belief soon changes and the next plan goes on from this one. A route for several
    targets in contact gets twice as many."""
    tries_per_waypoint: int = 20
    """In a sweep that goes on from the last plan, if that makes more."""
    fresh_tries: int = 400
    """For each waypoint of a sweep's first plan, which settles the whole search's order."""
    heat: float = 0.02
    """The share of one waypoint's part of the cost that a change may lose at first. With more, a
    route wanders at random and is not brought back in the tries that there are."""
    cooling: float = 0.03
    """What is left of the heat at the end, when only gains are taken."""
    loyalty: float = 0.01
    """The share of the cost by which a new kind of route must win, lest equals alternate."""
    nudge: float = 0.25
    """The least nudge, in turn radii. Less hardly changes the path."""
    nudge_share: float = 0.5
    """Of the changes, as a route that goes on from the last is nearly right. The other kinds are
    equally likely."""
    weave_width: float = 1.4
    """In swaths: the spacing of a first guess that weaves, for a sensor that looks about."""
    early_bias: float = 1.5
    """Changes favour the start of a route, as only that is flown before the next plan."""


class GridSettings(NamedTuple):
    """The ground on which a sweep is scored."""

    cells_across: float = 5.0
    """A lane, which is enough to show a gap between two."""
    most_cells: int = 400
    """Across the beliefs, which bounds the memory."""
    stencil_cells: int = 14
    """The most from a footprint's middle to its rim, which bounds the cost of a look. A belief
    that is smaller than the footprint gets as many across, so that it still has a shape."""
    sparse: float = 0.6
    """Cells that have a point, for each point. With more, the points are too few and are
    blurred."""
    blur: float = 0.7
    """That blur's σ, in gaps between the points, which just fills them."""
    rough_rim: float = 0.01
    """The share of the best rate of hearing below which ground cannot change the ranking of
    routes."""


class SharingSettings(NamedTuple):
    """How a fleet's ground is divided."""

    cells: int = 100
    """Across the prior, which balances sixteen shares to a few percent."""
    left_out: float = 5e-3
    """The share of the prior that is too faint to count as work."""
    rounds: int = 160
    """Of balancing. The seeds move in the first half, and the shares have settled well before."""
    step: float = 0.5
    """Of each round. With much more, neighbours would trade ground back and forth."""


COST = CostSettings()
CALM = CalmSettings()
SCOPE = ScopeSettings()
ANNEALING = AnnealingSettings()
GRID = GridSettings()
SHARING = SharingSettings()

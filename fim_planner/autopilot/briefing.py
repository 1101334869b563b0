"""How the search stands, in words: for the node's status, and for the operator."""

import math
import time

from fim_planner.autopilot.bridge import Engagement
from fim_planner.autopilot.director import Director
from fim_planner.autopilot.downlink import Notice
from fim_planner.autopilot.keeper import TAKE_OVER
from fim_planner.mission.companions import (
    DEAF,
    DISTRUST,
    EARLIER_FLIGHTS,
    NOT_RESUMED,
    SEARCHED,
    UNFINISHED,
)

_PRESSING, _REMINDER, _SELDOM = 20.0, 60.0, 300.0  # seconds
_SHARE_STEP = 0.1


def phase_text(director: Director) -> str:
    bridge = director.bridge
    if director.keeper.returning:
        return "returning: battery low, flying home"
    detail = bridge.reason + "; holding" * bridge.holding
    if bridge.engagement is Engagement.PRIMED and bridge.vehicle is not None:
        detail = f"waiting for the pilot to select {bridge.vehicle.autopilot.mode_name}"
    return ": ".join(filter(None, [bridge.engagement.value, detail]))


def alerts(director: Director, now: float) -> dict[str, Notice]:
    """Return what the operator must hear before all else, by subject."""
    bridge, companions, found = director.bridge, director.companions, {}
    if bridge.has_engaged:
        is_left_to_us = bridge.vehicle is not None and bridge.vehicle.following
        waits = is_left_to_us and bridge.reason.endswith(TAKE_OVER)
        period = _PRESSING if waits or director.keeper.returning else math.inf
        found["phase"] = Notice(f"Search {phase_text(director)}", period)
    if problem := companions.value("estimator", DISTRUST):
        found["trust"] = Notice(f"DO NOT TRUST: {problem}", _REMINDER, _PRESSING)
    if bridge.is_flying() and (why := _deafness(director)):
        found["receiver"] = Notice(f"RECEIVER DEAD: {why}", _REMINDER, _PRESSING)
    if director.is_searching and bridge.commands_have_ceased(now):
        found["commands"] = Notice("No commands from the planner", _PRESSING, _PRESSING)
    return found


def notices(director: Director) -> dict[str, Notice]:
    """Return the rest. A ground station may connect late, so on the ground each is repeated."""
    bridge, value = director.bridge, lambda key: director.companions.value("estimator", key)
    period = math.inf if bridge.is_flying() else _REMINDER
    found = {}
    if bridge.engagement is Engagement.ENGAGED:
        for subject, text in director.troubles().items():
            pause = _REMINDER if subject in ("following", "position") else _SELDOM
            found[subject] = Notice(_sentence(text), pause, pause)
    elif bridge.engagement is Engagement.DISENGAGED and not _is_spent(director):
        found["ready"] = Notice(_readiness(director), period, 3.0)
    share = math.floor(_number(value(SEARCHED)) / _SHARE_STEP) * _SHARE_STEP
    if share and director.knows_area:
        found["share"] = Notice(f"Searched {share:.0%}", pause=_PRESSING)
    if value(NOT_RESUMED):
        found["resume"] = Notice("An earlier flight cannot be resumed", period)
    elif flights := round(_number(value(EARLIER_FLIGHTS))):
        found["resume"] = Notice(f"Search resumed: this is flight {flights + 1}", period)
    elif value(UNFINISHED):
        text = f"Unfinished search, {_number(value(UNFINISHED)):.0%} done: resume it?"
        found["resume"] = Notice(text, period)
    for subject, text in director.cautions().items():
        found[subject] = Notice(_sentence(text), 2.0 * period, _PRESSING)
    return found


def _is_spent(director: Director) -> bool:
    has_come_home = director.bridge.reason.endswith(TAKE_OVER) and director.bridge.is_flying()
    return has_come_home or not director.keeper.seconds_to_spare


def _readiness(director: Director) -> str:
    if director.bridge.telemetry.state is None:
        return "Search not ready: the autopilot has no position"
    why = director.not_ready().partition("; ")[0]
    return f"Search not ready: {why}" if why else "Search ready"


def _deafness(director: Director) -> str:
    companions = director.companions
    if director.options.require_receiver or companions.has_heard("receiver"):
        return companions.trouble("receiver", time.monotonic())
    return companions.value("estimator", DEAF) and "it gives no sign of life"


def _sentence(text: str) -> str:
    return text[:1].upper() + text[1:]


def _number(text: str) -> float:
    try:
        return max(0.0, min(float(text), 1e6))
    except ValueError:
        return 0.0

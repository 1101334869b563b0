"""How the search stands, in words: for the node's status, and for the operator."""

import math
import time
from functools import partial

from fim_planner.autopilot.bridge import Engagement
from fim_planner.autopilot.director import Director
from fim_planner.autopilot.downlink import Notice
from fim_planner.autopilot.findings import Severity
from fim_planner.autopilot.keeper import BATTERY_LOW
from fim_planner.mission.companions import (
    DEAF,
    DISTRUST,
    EARLIER_FLIGHTS,
    NOT_RESUMED,
    SEARCHED,
    UNFINISHED,
)

_SOON, _PRESSING, _REMINDER, _SELDOM = 3.0, 20.0, 60.0, 300.0  # seconds
_SHARE_STEP = 0.1


def phase_text(director: Director) -> str:
    bridge = director.bridge
    if bridge.engagement is Engagement.PRIMED and bridge.vehicle is not None:
        return f"primed: select {bridge.vehicle.autopilot.mode_name} now"
    if director.keeper.returning:
        return f"returning: {director.keeper.returning}, flying home"
    text = ": ".join(filter(None, [bridge.engagement.value, bridge.reason]))
    return f"{text}; holding" if bridge.holding else text


def alerts(director: Director, now: float) -> dict[str, Notice]:
    """Return what the operator must hear before all else, by subject."""
    bridge, companions, found = director.bridge, director.companions, {}
    if bridge.has_engaged:
        period = _PRESSING if director.keeper.returning else math.inf
        found["phase"] = Notice(f"Search {phase_text(director)}", period)
    if why := _why_the_pilot_is_needed(director, now):
        found["pilot"] = Notice(f"Pilot, take over: {why}", _PRESSING, _SOON)
    if problem := companions.value("estimator", DISTRUST):
        found["trust"] = Notice(f"DO NOT TRUST: {problem}", _REMINDER, _PRESSING)
    if bridge.is_flying() and (why := _deafness(director)):
        found["receiver"] = Notice(f"RECEIVER DEAD: {why}", _REMINDER, _PRESSING)
    if director.is_searching and bridge.commands_have_ceased(now):
        found["commands"] = Notice("No commands from the planner", _PRESSING, _PRESSING)
    return found


def notices(director: Director) -> dict[str, Notice]:
    """Return the rest, by subject."""
    found, value = _preflight_report(director), partial(director.companions.value, "estimator")
    for subject, text in director.troubles().items():
        pause = _REMINDER if subject in ("following", "position") else _SELDOM
        found[subject] = Notice(_sentence(text), pause, pause)
    share = math.floor(_number(value(SEARCHED)) / _SHARE_STEP) * _SHARE_STEP
    if share and director.knows_area:
        found["share"] = Notice(f"Searched {share:.0%}", pause=_PRESSING)
    if value(NOT_RESUMED):
        found["resume"] = Notice("An earlier flight cannot be resumed")
    elif flights := round(_number(value(EARLIER_FLIGHTS))):
        found["resume"] = Notice(f"Search resumed: this is flight {flights + 1}")
    elif value(UNFINISHED):
        text = f"Unfinished search, {_number(value(UNFINISHED)):.0%} done: resume it?"
        found["resume"] = Notice(text)
    return found


def _preflight_report(director: Director) -> dict[str, Notice]:
    """Each fault and warning has a text of its own, and the verdict comes after them all."""
    is_idle = director.bridge.engagement is Engagement.DISENGAGED
    texts, pending, warnings = {}, [], 0
    for subject, text, severity in director.findings:
        if severity is Severity.PENDING:
            pending.append(text)
        elif severity is Severity.FAULT:
            texts[subject] = f"{'Search not ready' if is_idle else 'Unsafe'}: {text}"
        else:
            texts[subject], warnings = _sentence(text), warnings + 1
    is_needed = is_idle and not director.awaits_pilot
    if is_needed and pending:
        texts["ready"] = f"Search not ready: {pending[0]}"
    elif is_needed and not director.why_not_ready:
        count = "1 warning" if warnings == 1 else f"{warnings} warnings"
        texts["ready"] = f"Search ready, with {count}" if warnings else "Search ready"
    return {subject: Notice(text, pause=_SOON) for subject, text in texts.items()}


def _why_the_pilot_is_needed(director: Director, now: float) -> str:
    """Return why an aircraft in the bridge's mode is steered by nobody, or nothing."""
    bridge = director.bridge
    if bridge.vehicle is None or not (bridge.vehicle.following and bridge.is_flying()):
        return ""
    if bridge.engagement is Engagement.ENGAGED:
        return "no position" if bridge.telemetry_is_stale(now) else ""
    if director.awaits_pilot:
        return bridge.reason
    return "" if director.keeper.seconds_to_spare else BATTERY_LOW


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

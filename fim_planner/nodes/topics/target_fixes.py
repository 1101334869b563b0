"""Targets by latitude and longitude: `target_fix` in, and `target_estimate` and `origin` out."""

from collections.abc import Callable
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseWithCovarianceStamped
from sensor_msgs.msg import NavSatFix, NavSatStatus
from std_msgs.msg import Header

from fim_planner.errors import InputError
from fim_planner.model.belief import Belief, checked_covariance
from fim_planner.model.geodesy import LocalFrame, check_position
from fim_planner.nodes.base.runtime import ScenarioNode
from fim_planner.nodes.topics.belief_input import BeliefInput, subscribe_to_any
from fim_planner.nodes.topics.messages import LATCHED, header, position_message


class TargetFixes:
    """Calls `on_belief` with each prior or posterior."""

    def __init__(self, node: ScenarioNode[Any], on_belief: Callable[[Belief], None]) -> None:
        self._node, self._on_belief, self._shown_origin = node, on_belief, False
        # Both wait here until the origin is known.
        self._fix: NavSatFix | None = None
        self._estimate: tuple[Belief, float | None] | None = node.scenario.prior, None
        self._priors = node.create_publisher(PoseWithCovarianceStamped, "target_prior", LATCHED)
        self._estimates = node.create_publisher(NavSatFix, "target_estimate", LATCHED)
        self._origins = node.create_publisher(NavSatFix, "origin", LATCHED)
        subscribe_to_any(node, NavSatFix, "target_fix", self._on_fix)
        self._prior_input = BeliefInput(node, self._on_estimate, shaped=True)
        self._prior_input.recall("prior_in_use")
        for stated in node.recorder.history.priors[-1:]:
            self._on_estimate(stated.prior, stated.stamp)

    def convert(self, frame: LocalFrame, now: float) -> None:
        (fix, estimate), self._fix, self._estimate = (self._fix, self._estimate), None, None
        if not self._shown_origin:
            self._shown_origin = True
            self._origins.publish(
                _satellite_fix(header(now, self._node.settings.frame_id), frame, 0.0, 0.0)
            )
        mean = np.array(frame.to_local(fix.latitude, fix.longitude)) if fix else None
        if fix and mean is not None and not self._prior_input.echoes_of(mean):
            self._priors.publish(
                position_message(now, self._node.settings.frame_id, mean, self._covariance_of(fix))
            )
        if estimate is not None:
            prior, stamp = estimate
            stamped = header(stamp or now, self._node.settings.frame_id)
            message = _satellite_fix(stamped, frame, *prior.means[0, :2])
            message.position_covariance.reshape(3, 3)[:2, :2] = prior.covariances[0, :2, :2]
            message.position_covariance_type = NavSatFix.COVARIANCE_TYPE_KNOWN
            self._estimates.publish(message)

    def _on_fix(self, message: NavSatFix) -> None:
        try:
            if message.status.status == NavSatStatus.STATUS_NO_FIX:
                raise InputError("its status says that it is no fix")
            check_position(message.latitude, message.longitude)
            self._covariance_of(message)
        except InputError as error:
            self._node.health.warn("fix", f"dropped a target_fix: {error}")
        else:
            self._fix = message

    def _covariance_of(self, fix: NavSatFix) -> Any:
        stated = np.reshape(fix.position_covariance, (3, 3))[:2, :2]
        return (
            checked_covariance(stated) if stated.any() else self._node.scenario.prior.covariances[0]
        )

    def _on_estimate(self, belief: Belief, stamp: float | None) -> None:
        self._estimate = belief, stamp
        self._on_belief(belief)


def _satellite_fix(stamped: Header, frame: LocalFrame, x: float, y: float) -> NavSatFix:
    message = NavSatFix(header=stamped, altitude=np.nan)
    message.latitude, message.longitude = frame.to_global(x, y)
    message.status.status = NavSatStatus.STATUS_FIX
    return message

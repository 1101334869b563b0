"""A node's status on /diagnostics, and its warnings."""

import math
import time
from dataclasses import dataclass, field
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from fim_planner.mission.companions import READY

OK, WARN, ERROR = DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR

_REPORT_PERIOD = 1.0  # wall seconds, as are the two below
_WARNING_PERIOD = 5.0
_CLOCK_PATIENCE = 3.0


@dataclass(frozen=True)
class Status:
    level: bytes
    message: str
    values: dict[str, Any] = field(default_factory=dict)


def readiness(is_ready: bool) -> dict[str, str]:
    """Return the value of a Status by which the bridge knows that a search may begin."""
    return {READY: str(is_ready).lower()}


@dataclass
class _Warning:
    text: str = ""
    count: int = 0
    seen: float = -math.inf
    logged: float = -math.inf


class Health:
    def __init__(self, node: Node) -> None:
        self._node = node
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._warnings: dict[str, _Warning] = {}
        self._state, self._message, self._reported = "", "", -math.inf
        self._clock_reading, self._clock_moved = 0, time.monotonic()

    def warn(self, subject: str, text: str) -> None:
        """Log at most once in a while for each subject, and show it in the status for that long."""
        warning, now = self._warnings.setdefault(subject, _Warning()), time.monotonic()
        warning.text, warning.count, warning.seen = _printable(text), warning.count + 1, now
        if now - warning.logged >= _WARNING_PERIOD:
            warning.logged = now
            self._node.get_logger().warning(warning.text)

    def report(self, status: Status) -> None:
        """Publish a status at once if it has changed, and else once a second."""
        now, clock = time.monotonic(), self._node.get_clock().now()
        if clock.nanoseconds != self._clock_reading:
            self._clock_reading, self._clock_moved = clock.nanoseconds, now
        elif now - self._clock_moved > _CLOCK_PATIENCE:
            self.warn("clock", "use_sim_time is set, but /clock is not running")
        if status.message != self._state:
            self._state = status.message
            self._node.get_logger().info(_printable(status.message))
        recent = [w.text for w in self._warnings.values() if now - w.seen < _WARNING_PERIOD]
        message = _printable("; ".join([status.message, *recent]))
        if message == self._message and now - self._reported < _REPORT_PERIOD:
            return
        self._message, self._reported = message, now
        values = status.values | {f"{name} warnings": w.count for name, w in self._warnings.items()}
        entry = DiagnosticStatus(
            level=max(status.level, WARN) if recent else status.level,
            name=self._node.get_fully_qualified_name(),
            hardware_id="fim_planner",
            message=message,
            values=[KeyValue(key=key, value=_as_text(value)) for key, value in values.items()],
        )
        array = DiagnosticArray(status=[entry])
        array.header.stamp = clock.to_msg()
        self._publisher.publish(array)


def _as_text(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, float) else _printable(str(value))


def _printable(text: str) -> str:
    """A path need not be valid UTF-8, and a message must."""
    return text.encode(errors="replace").decode()

"""Slow work off the executor's thread."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

from rclpy.node import Node

Job = Callable[[], Any]
Then = Callable[["Future[Any]"], None]


class Worker:
    """Runs one job at a time. A newer job replaces one that waits, so there is never a backlog.

    Call it from the executor's thread only. Each job's `then` runs there too.
    """

    def __init__(self, node: Node) -> None:
        self._wake = node.create_guard_condition(self._finish)
        self._waiting: tuple[Job, Then] | None = None
        self._running: tuple[threading.Thread, Future[Any], Then] | None = None
        self.closing = threading.Event()
        """Long jobs should give up when this is set."""

    @property
    def busy(self) -> bool:
        return self._running is not None

    def submit(self, job: Job, then: Then) -> None:
        self._waiting = job, then
        self._start_next()

    def close(self, patience: float) -> bool:
        """Wait for the present job, and return whether it has ended."""
        self.closing.set()
        if self._running is None:
            return True
        self._running[0].join(patience)
        return not self._running[0].is_alive()

    def _start_next(self) -> None:
        if self._running is None and self._waiting is not None:
            (job, then), self._waiting = self._waiting, None
            outcome: Future[Any] = Future()
            thread = threading.Thread(target=self._run, args=(job, outcome), daemon=True)
            self._running = thread, outcome, then
            thread.start()

    def _run(self, job: Job, outcome: "Future[Any]") -> None:
        try:
            outcome.set_result(job())
        except Exception as error:
            outcome.set_exception(error)
        if not self.closing.is_set():
            self._wake.trigger()

    def _finish(self) -> None:
        if self._running is not None and self._running[1].done():
            (_, outcome, then), self._running = self._running, None
            then(outcome)
            self._start_next()

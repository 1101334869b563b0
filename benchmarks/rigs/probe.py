"""A real ROS node that starts the product's nodes as processes, and talks to them over DDS."""

import math
import os
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from tempfile import TemporaryDirectory
from typing import Any

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped, Vector3Stamped
from rcl_interfaces.srv import GetParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import QoSProfile
from std_srvs.srv import Trigger

from fim_planner.flights import FLIGHTS_VARIABLE
from fim_planner.nodes.processes import NodeProcesses, loopback_variables

PATIENCE = 420.0
"""Wall seconds before a wait fails. It allows for Numba's compiler, and measures nothing."""


class Probe(NodeProcesses):
    def __init__(self, domain: int) -> None:
        super().__init__(domain)
        self.environment.setdefault(FLIGHTS_VARIABLE, self.enter_context(TemporaryDirectory()))
        os.environ.update(loopback_variables(domain))
        context = rclpy.Context()
        rclpy.init(args=[], context=context, domain_id=domain)
        self.callback(context.shutdown)
        self.node = Node("probe", context=context)
        self.callback(self.node.destroy_node)
        self._executor = SingleThreadedExecutor(context=context)
        self._executor.add_node(self.node)
        self.callback(self._executor.shutdown)
        self.statuses: dict[str, Any] = {}
        self._clients: dict[str, Any] = {}
        self.said: dict[str, set[str]] = {}
        self.node.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, 100)

    def _on_diagnostics(self, message: DiagnosticArray) -> None:
        for status in message.status:
            self.statuses[status.name[1:]] = status
            self.said.setdefault(status.name[1:], set()).add(status.message)

    def record(self, kind: type, topic: str, qos: QoSProfile | int = 1000) -> list[Any]:
        messages: list[Any] = []
        self.node.create_subscription(kind, topic, lambda message: messages.append(message), qos)
        return messages

    def publisher(
        self, kind: type, topic: str, qos: QoSProfile | int = 10, listeners: int = 0
    ) -> Any:
        publisher = self.node.create_publisher(kind, topic, qos)
        self.until(lambda: publisher.get_subscription_count() >= listeners)
        return publisher

    @contextmanager
    def repeating(self, topic: str, message: Any) -> Iterator[None]:
        """Publish a message again and again, unlatched.

        A listener that a new publisher has found may not have found it yet, and would miss one.
        """
        publisher = self.node.create_publisher(type(message), topic, 10)
        timer = self.node.create_timer(0.2, lambda: publisher.publish(message))
        yield
        self.node.destroy_timer(timer)

    def spin_once(self, timeout: float = 0.0) -> None:
        self._executor.spin_once(timeout)

    def spin(self, duration: float) -> None:
        end = time.monotonic() + duration
        while (left := end - time.monotonic()) > 0.0:
            self.spin_once(left)

    def until(self, done: Callable[[], Any], each: Callable[[], Any] | None = None) -> Any:
        """Spin until `done` returns something true, calling `each` fifty times a second."""
        deadline, turn = time.monotonic() + PATIENCE, 0.0
        while not (result := done()):
            if each is not None and time.monotonic() >= turn:
                turn = time.monotonic() + 0.02
                each()
            self.spin_once(0.02)
            crashed = [p for p in self.processes if (p.poll() or 0) > 0]
            if crashed or time.monotonic() > deadline:
                logs = "\n".join(map(self.output, crashed or self.processes))
                raise TimeoutError(f"{'a node failed' if crashed else 'no luck'}:\n{logs}")
        return result

    def says(self, name: str, text: str) -> bool:
        return name in self.statuses and text in self.statuses[name].message

    def wait_for(self, name: str, text: str, each: Callable[[], Any] | None = None) -> Any:
        """Return a node's next status that contains some text."""
        self.statuses.pop(name, None)
        self.until(lambda: self.says(name, text), each)
        return self.statuses[name]

    def value(self, name: str, key: str) -> str | None:
        values = self.statuses[name].values if name in self.statuses else []
        return next((item.value for item in values if item.key == key), None)

    def call(self, service: str, kind: Any = Trigger, **fields: Any) -> Any:
        client = self.node.create_client(kind, service)
        self.until(client.service_is_ready)
        self.spin(0.2)  # a reply is lost if the server has yet to discover the client
        reply = client.call_async(kind.Request(**fields))
        self.until(reply.done)
        self.node.destroy_client(client)
        return reply.result()

    def sync(self, name: str) -> None:
        """Wait until a node has taken the message that was just sent to it.

        A node takes one message from each topic before it serves a request.
        """
        if name not in self._clients:
            self._clients[name] = self.node.create_client(GetParameters, f"{name}/get_parameters")
        self.until(self._clients[name].service_is_ready)
        # A reply is lost if the server has yet to discover the client, so ask until one comes.
        replies: list[Any] = []
        self.until(
            lambda: any(reply.done() for reply in replies),
            lambda: replies.append(self._clients[name].call_async(GetParameters.Request())),
        )

    def join_estimator(self, name: str, poses: Any, readings: Any) -> None:
        """Wait until it hears two publishers. Bad messages show that, and change nothing."""
        pose, reading = PoseStamped(), Vector3Stamped()
        pose.pose.position.x = reading.vector.x = math.nan
        self.wait_for(name, "dropped a pose", lambda: poses.publish(pose))
        self.wait_for(name, "dropped a measurement", lambda: readings.publish(reading))
        self.until(lambda: not self.says(name, "compiling"))

    def finish(self, process: "subprocess.Popen[bytes]") -> tuple[int, str]:
        """Wait for a process to end, and return its exit code and output."""
        return process.wait(PATIENCE), self.output(process)

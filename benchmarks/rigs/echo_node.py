"""The least that an rclpy node can do to answer a pose with a command."""

from contextlib import suppress

import rclpy
from geometry_msgs.msg import PoseStamped, TwistStamped
from rclpy.executors import ExternalShutdownException
from rclpy.qos import QoSProfile, ReliabilityPolicy

if __name__ == "__main__":
    rclpy.init()
    node = rclpy.create_node("echo")
    commands = node.create_publisher(TwistStamped, "echo/cmd_vel", 1)
    node.create_subscription(
        PoseStamped,
        "echo/pose",
        lambda pose: commands.publish(TwistStamped(header=pose.header)),
        QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT),
    )
    with suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(node)

"""Publish a direction finder's readings for fim_planner. Start from this for your own receiver.

It reads a line for each attempt to hear the target: degrees clockwise from the nose, or a dash.

    my_receiver | python3 receiver_node.py
"""

import math
import sys

import rclpy
from geometry_msgs.msg import Vector3Stamped
from std_msgs.msg import Bool


def main() -> None:
    rclpy.init()
    node = rclpy.create_node("receiver")
    readings = node.create_publisher(Vector3Stamped, "measurements/sensor_0", 10)
    listening = node.create_publisher(Bool, "listening/sensor_0", 10)
    for line in sys.stdin:
        # Only while the receiver really works, for this makes its silence count as evidence.
        listening.publish(Bool(data=True))
        try:
            degrees = float(line)
        except ValueError:
            continue
        reading = Vector3Stamped()
        reading.header.stamp = node.get_clock().now().to_msg()  # less any delay in the receiver
        reading.vector.x = -math.radians(degrees)  # radians to the left
        readings.publish(reading)


if __name__ == "__main__":
    main()

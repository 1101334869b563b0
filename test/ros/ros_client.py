"""An ordinary ROS program that keeps using the nodes named on its command line, until interrupted.

It prints `answered NODE` when a node first answers a service call. In each node's namespace it also
publishes an unusable `target_fix`, which changes nothing, but which a bridge logs.
"""

import sys
from contextlib import suppress

import rclpy
from rcl_interfaces.srv import GetParameters
from sensor_msgs.msg import NavSatFix


def main(names):
    rclpy.init(args=[])
    node, answered = rclpy.create_node("client"), set()
    clients = {name: node.create_client(GetParameters, f"{name}/get_parameters") for name in names}
    namespaces = {name.rpartition("/")[0] for name in names}
    publishers = [node.create_publisher(NavSatFix, f"{one}/target_fix", 10) for one in namespaces]

    def note(name):
        if name not in answered:
            answered.add(name)
            print("answered", name, flush=True)

    def use():
        for publisher in publishers:
            publisher.publish(NavSatFix(latitude=100.0))
        for name in clients.keys() - answered:
            reply = clients[name].call_async(GetParameters.Request())
            reply.add_done_callback(lambda _, name=name: note(name))

    node.create_timer(0.1, use)
    print("started", flush=True)
    rclpy.spin(node)


if __name__ == "__main__":
    with suppress(KeyboardInterrupt):
        main(sys.argv[1:])

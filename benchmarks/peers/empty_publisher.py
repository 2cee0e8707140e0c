"""An rclpy node with the controller's traffic and no work: it hears `odom`, and sends zero force.

It publishes from a timer, as the ROS tutorials do, or with `threaded` from a loop that sleeps.
"""

import time
from contextlib import suppress
from threading import Thread

import rclpy
from geometry_msgs.msg import WrenchStamped
from nav_msgs.msg import Odometry
from rclpy.executors import ExternalShutdownException
from rclpy.qos import qos_profile_sensor_data


def main() -> None:
    """Publish until a signal comes."""
    rclpy.init()
    node = rclpy.create_node("empty_publisher")
    period = 1 / node.declare_parameter("rate", 1000).value
    publisher, message = node.create_publisher(WrenchStamped, "cmd_force", 10), WrenchStamped()
    node.create_subscription(Odometry, "odom", lambda _: None, qos_profile_sensor_data)

    def publish() -> None:
        message.header.stamp = node.get_clock().now().to_msg()
        publisher.publish(message)

    def keep_rate() -> None:
        due = time.monotonic()
        while rclpy.ok():
            publish()
            now = time.monotonic()
            due = max(due + period, now)
            time.sleep(due - now)

    if node.declare_parameter("threaded", False).value:
        Thread(target=keep_rate, daemon=True).start()
    else:
        node.create_timer(period, publish)
    with suppress(ExternalShutdownException, KeyboardInterrupt):
        rclpy.spin(node)


if __name__ == "__main__":
    main()

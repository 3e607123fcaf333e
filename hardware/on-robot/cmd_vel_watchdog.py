#!/usr/bin/env python3
"""Stops a ROS 2 base that would drive on when its commands cease. Copy it to the robot and run it there.

It listens on the base's own command topic, so nothing needs remapping, and it needs nothing but ROS.
"""

import argparse
import contextlib
import time

CHECK_INTERVAL = 0.05  # s


class Watchdog:
    """Knows whether the base was last told to move, and how long ago."""

    def __init__(self, timeout: float) -> None:
        self._timeout, self._deadline = timeout, float("inf")

    def hear(self, speed: float, yaw_rate: float, now: float) -> None:
        self._deadline = now + self._timeout if speed or yaw_rate else float("inf")

    def must_stop(self, now: float) -> bool:
        """True until a stop has been heard on the topic, which shows that it went out."""
        return now > self._deadline


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--topic", default="/cmd_vel")
    parser.add_argument("--stamped", action="store_true", help="the topic takes TwistStamped")
    parser.add_argument("--timeout", type=float, default=0.3, help="seconds")
    options = parser.parse_args()

    import rclpy
    from geometry_msgs.msg import Twist, TwistStamped
    from rclpy.qos import qos_profile_sensor_data
    from std_msgs.msg import Empty

    rclpy.init()
    node, watchdog = rclpy.create_node("cmd_vel_watchdog"), Watchdog(options.timeout)
    kind = TwistStamped if options.stamped else Twist
    commands = node.create_publisher(kind, options.topic, 1)
    heartbeat = node.create_publisher(Empty, f"{options.topic}_watchdog", 1)

    def hear(message: object) -> None:
        twist = message.twist if options.stamped else message
        watchdog.hear(twist.linear.x, twist.angular.z, time.monotonic())

    def check() -> None:
        heartbeat.publish(Empty())
        if watchdog.must_stop(time.monotonic()):
            stop = kind()
            if options.stamped:
                stop.header.stamp = node.get_clock().now().to_msg()
            commands.publish(stop)

    node.create_subscription(kind, options.topic, hear, qos_profile_sensor_data)
    node.create_timer(CHECK_INTERVAL, check)
    with contextlib.suppress(KeyboardInterrupt):
        rclpy.spin(node)


if __name__ == "__main__":
    main()

# TurtleBot 3 Burger. On ROS 2 Jazzy, set `ros: {stamped: true}` in the rig; on ROS 1, `ros: {needs_watchdog: false}`.
# Accelerations, lags, the scan's delay and voltages are cautious estimates.
version: 1
model: unicycle
radius: 0.11
limits: {max_speed: 0.2, min_speed: -0.2, max_accel: 0.5, max_yaw_rate: 1.5, max_yaw_accel: 3.0}
lag: {level: 0.15, yaw: 0.15}
battery: {start: 11.4, low: 11.0}
ros: {needs_watchdog: true, scan_mount: [-0.032, 0, 0], scan_delay: 0.1}

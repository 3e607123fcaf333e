# TurtleBot 4, on a Create 3 base. On ROS 2 Jazzy, set `ros: {stamped: true}` in the rig.
# Accelerations, lags, the scan's delay and voltages are cautious estimates.
version: 1
model: unicycle
radius: 0.175
limits: {max_speed: 0.3, min_speed: 0, max_accel: 0.5, max_yaw_rate: 1.5, max_yaw_accel: 3.0}
lag: {level: 0.15, yaw: 0.15}
battery: {start: 13.5, low: 12.5}
ros: {scan_mount: [-0.04, 0, 1.5708], scan_delay: 0.07}

# Clearpath Jackal. On ROS 2 its topics have a namespace, to be given in the rig; on Jazzy also `stamped: true`.
# Accelerations, lags and voltages are cautious estimates.
version: 1
model: unicycle
radius: 0.34
limits: {max_speed: 2.0, min_speed: -2.0, max_accel: 2.0, max_yaw_rate: 2.0, max_yaw_accel: 4.0}
lag: {level: 0.15, yaw: 0.15}
battery: {start: 24.5, low: 23.0}
ros: {odom: /platform/odom, battery: /platform/bms/state}

# Clearpath Jackal on ROS 2. Give its `namespace` in the rig, such as j100_0001.
# Accelerations, lags and voltages are cautious estimates.
version: 1
model: unicycle
radius: 0.34
footprint: [[0.254, 0.215], [-0.254, 0.215], [-0.254, -0.215], [0.254, -0.215]]
limits: {max_speed: 2.0, min_speed: -2.0, max_accel: 2.0, max_yaw_rate: 2.0, max_yaw_accel: 4.0}
lag: {level: 0.15, yaw: 0.15}
battery: {start: 24.5, low: 23.0}
ros: {odom: /platform/odom, battery: /platform/bms/state}

# iRobot Create 3. It refuses more than a short reverse, so it plans forwards only.
# Accelerations, lags and voltages are cautious estimates.
version: 1
model: unicycle
radius: 0.175
limits: {max_speed: 0.3, min_speed: 0, max_accel: 0.5, max_yaw_rate: 1.5, max_yaw_accel: 3.0}
lag: {level: 0.15, yaw: 0.15}
battery: {start: 13.5, low: 12.5}

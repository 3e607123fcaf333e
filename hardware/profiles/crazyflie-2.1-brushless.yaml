# Bitcraze Crazyflie 2.1 Brushless with its guards and mocap markers. The lags are the brushed drone's.
version: 1
model: quadrotor
radius: 0.09
limits: {max_speed: 2.0, max_accel: 2.0, max_jerk: 8.0, max_yaw_rate: 2.0, max_yaw_accel: 6.0}
lag: {level: 0.28, climb: 0.19, yaw: 0.22}
battery: {start: 3.8, low: 3.35}
crazyflie: {names: [Crazyflie 2.1 Brushless]}

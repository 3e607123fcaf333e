# Bitcraze Crazyflie 2.1 with mocap markers. The lags are those of its firmware on a simulated body, plus the link's.
version: 1
model: quadrotor
radius: 0.07
limits: {max_speed: 2.0, max_accel: 2.0, max_jerk: 8.0, max_yaw_rate: 2.0, max_yaw_accel: 6.0}
lag: {level: 0.28, climb: 0.19, yaw: 0.22}
battery: {start: 3.7, low: 3.2}

version: 1
name: uav-open
description: An almost empty room with one crate; a first flight.
bounds: {min: [0, 0, 0], max: [5, 4, 2.5]}
obstacles:
  - {type: box, name: crate, center: [2.5, 2, 0.7], size: [0.8, 0.8, 1.4], yaw: 0.3}
robots:
  - name: drone
    model: quadrotor
    radius: 0.15
    start: [0.7, 1.6, 0]
    goal: [4.3, 2.4, 1]
    goal_radius: 0.15
    limits: {max_speed: 1.0, max_accel: 1.0}

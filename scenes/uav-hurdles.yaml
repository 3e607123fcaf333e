version: 1
name: uav-hurdles
description: Fly over and under barriers that span a corridor.
bounds: {min: [0, 0, 0], max: [8, 2.5, 2.5]}
obstacles:
  - {type: box, name: first hurdle, center: [2, 1.25, 0.7], size: [0.15, 2.5, 1.4]}
  - {type: box, name: hanging screen, center: [4, 1.25, 1.75], size: [0.15, 2.5, 1.5]}
  - {type: box, name: second hurdle, center: [6, 1.25, 0.75], size: [0.15, 2.5, 1.5]}
  - {type: sphere, name: lamp, center: [6, 1.2, 2.05], radius: 0.3}
robots:
  - name: drone
    model: quadrotor
    radius: 0.13
    start: [0.6, 1.25, 0]
    goal: [7.4, 1.25, 0.8]
    goal_radius: 0.15
    limits: {max_speed: 1.2, max_accel: 1.2}

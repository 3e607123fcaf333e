version: 1
name: uav-pillars
description: Weave between seven floor-to-ceiling pillars.
bounds: {min: [0, 0, 0], max: [7, 4, 2.5]}
obstacles:
  - {type: cylinder, center: [2, 0.7, 1.25], radius: 0.25, height: 2.5}
  - {type: cylinder, center: [2, 1.9, 1.25], radius: 0.3, height: 2.5}
  - {type: cylinder, center: [2, 3.3, 1.25], radius: 0.25, height: 2.5}
  - {type: cylinder, center: [3.5, 1.2, 1.25], radius: 0.3, height: 2.5}
  - {type: cylinder, center: [3.5, 2.7, 1.25], radius: 0.35, height: 2.5}
  - {type: cylinder, center: [5, 1.9, 1.25], radius: 0.3, height: 2.5}
  - {type: cylinder, center: [5, 3.3, 1.25], radius: 0.25, height: 2.5}
robots:
  - name: drone
    model: quadrotor
    radius: 0.13
    start: [0.6, 2, 1]
    goal: [6.4, 2.2, 1.4]
    goal_radius: 0.15
    limits: {max_speed: 1.5, max_accel: 1.5}

version: 1
name: bugtrap-uav
description: Start in a roofed booth whose only opening faces away from the goal.
bounds: {min: [0, 0, 0], max: [7, 5, 2.8]}
obstacles:
  - {type: box, name: back wall, center: [4.5, 2.5, 1], size: [0.1, 2.5, 2]}
  - {type: box, name: right wall, center: [3.25, 1.3, 1], size: [2.4, 0.1, 2]}
  - {type: box, name: left wall, center: [3.25, 3.7, 1], size: [2.4, 0.1, 2]}
  - {type: box, name: right jamb, center: [2, 1.625, 1], size: [0.1, 0.75, 2]}
  - {type: box, name: left jamb, center: [2, 3.375, 1], size: [0.1, 0.75, 2]}
  - {type: box, name: roof, center: [3.25, 2.5, 2.05], size: [2.6, 2.5, 0.1]}
robots:
  - name: drone
    model: quadrotor
    radius: 0.15
    start: [3.7, 2.5, 1]
    goal: [6.2, 2.5, 1]
    goal_radius: 0.15
    limits: {max_speed: 1.2, max_accel: 1.2}

version: 1
name: stream-uav
description: A drone crosses a stream of ten moving obstacles.
bounds: {min: [0, 0, 0], max: [12, 6, 1.8]}
obstacles:
  - {type: cylinder, center: [3.0, 1.5, 1.0], radius: 0.3, height: 2.0, velocity: [0, 0.45, 0]}
  - {type: cylinder, center: [3.2, -3.5, 1.0], radius: 0.3, height: 2.0, velocity: [0, 0.45, 0]}
  - {type: cylinder, center: [4.6, 7.5, 1.0], radius: 0.3, height: 2.0, velocity: [0, -0.35, 0]}
  - {type: cylinder, center: [4.8, 11, 1.0], radius: 0.3, height: 2.0, velocity: [0, -0.35, 0]}
  - {type: cylinder, center: [6.2, -0.5, 1.0], radius: 0.3, height: 2.0, velocity: [0, 0.5, 0]}
  - {type: cylinder, center: [6.4, -4.5, 1.0], radius: 0.3, height: 2.0, velocity: [0, 0.5, 0]}
  - {type: cylinder, center: [7.8, 6.5, 1.0], radius: 0.3, height: 2.0, velocity: [0, -0.25, 0]}
  - {type: cylinder, center: [8.0, 9.5, 1.0], radius: 0.3, height: 2.0, velocity: [0, -0.25, 0]}
  - {type: cylinder, center: [9.3, -1, 1.0], radius: 0.3, height: 2.0, velocity: [0, 0.4, 0]}
  - {type: cylinder, center: [9.5, -4, 1.0], radius: 0.3, height: 2.0, velocity: [0, 0.4, 0]}
robots:
  - {name: drone, model: quadrotor, radius: 0.15, start: [1, 3, 1], goal: [11, 3, 1], limits: {max_accel: 1.0}}

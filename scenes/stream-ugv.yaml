version: 1
name: stream-ugv
description: A ground robot crosses a stream of ten moving obstacles.
bounds: {min: [0, 0], max: [12, 6]}
obstacles:
  - {type: cylinder, center: [3.0, 1.5], radius: 0.3, velocity: [0, 0.45]}
  - {type: cylinder, center: [3.2, -3.5], radius: 0.3, velocity: [0, 0.45]}
  - {type: cylinder, center: [4.6, 7.5], radius: 0.3, velocity: [0, -0.35]}
  - {type: cylinder, center: [4.8, 11], radius: 0.3, velocity: [0, -0.35]}
  - {type: cylinder, center: [6.2, -0.5], radius: 0.3, velocity: [0, 0.5]}
  - {type: cylinder, center: [6.4, -4.5], radius: 0.3, velocity: [0, 0.5]}
  - {type: cylinder, center: [7.8, 6.5], radius: 0.3, velocity: [0, -0.25]}
  - {type: cylinder, center: [8.0, 9.5], radius: 0.3, velocity: [0, -0.25]}
  - {type: cylinder, center: [9.3, -1], radius: 0.3, velocity: [0, 0.4]}
  - {type: cylinder, center: [9.5, -4], radius: 0.3, velocity: [0, 0.4]}
robots:
  - {name: rover, model: unicycle, radius: 0.3, start: [1, 3], goal: [11, 3]}

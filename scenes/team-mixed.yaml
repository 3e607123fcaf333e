version: 1
name: team-mixed
description: Three drones and two ground robots cross one room.
bounds: {min: [0, 0, 0], max: [6, 5, 2.2]}
obstacles:
  - {type: cylinder, center: [3, 3.6, 1.1], radius: 0.25, height: 2.2}
  - {type: box, center: [2.4, 1.2, 0.3], size: [0.6, 0.6, 0.6], yaw: 0.4}
robots:
  - {name: cf1, model: quadrotor, radius: 0.12, start: [0.7, 1.6, 0], goal: [5.3, 3.4, 1.0], limits: {max_accel: 1.0}}
  - {name: cf2, model: quadrotor, radius: 0.12, start: [5.3, 2.5, 0], goal: [0.7, 2.5, 1.2], limits: {max_accel: 1.0}}
  - {name: cf3, model: quadrotor, radius: 0.12, start: [0.7, 3.4, 0], goal: [5.3, 1.6, 1.0], limits: {max_accel: 1.0}}
  - {name: amber, model: unicycle, radius: 0.2, start: [1.6, 0.5, 0], yaw: 1.5708, goal: [4.4, 4.4, 0]}
  - {name: blue, model: unicycle, radius: 0.2, start: [4.4, 0.5, 0], yaw: 1.5708, goal: [1.6, 4.4, 0]}

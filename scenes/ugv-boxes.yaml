version: 1
name: ugv-boxes
description: Drive across a yard of scattered crates.
bounds: {min: [0, 0], max: [12, 8]}
obstacles:
  - {type: box, center: [2.8, 2.2], size: [1, 1], yaw: 0.4}
  - {type: box, center: [2.2, 5.2], size: [1.4, 0.8], yaw: -0.3}
  - {type: box, center: [4.9, 4], size: [0.8, 1.6], yaw: 0.2}
  - {type: box, center: [5.4, 1], size: [1.2, 0.8]}
  - {type: box, center: [4.6, 6.8], size: [1, 1], yaw: 0.8}
  - {type: box, center: [7.4, 2.9], size: [1.2, 1.2], yaw: -0.5}
  - {type: box, center: [7.3, 5.8], size: [1.8, 0.7], yaw: 0.3}
  - {type: box, center: [9.9, 4.6], size: [1.1, 1.1], yaw: 0.6}
  - {type: box, center: [10, 1.5], size: [0.9, 1.3], yaw: 0.1}
  - {type: box, center: [9.4, 7.3], size: [0.8, 0.8]}
robots:
  - name: rover
    model: unicycle
    radius: 0.3
    start: [1, 1]
    goal: [11, 7]

version: 1
name: ugv-rooms
description: Drive through three furnished rooms by doors at opposite ends.
bounds: {min: [0, 0], max: [12, 6]}
obstacles:
  - {type: box, name: first wall, center: [4, 2], size: [0.2, 4]}
  - {type: box, name: first wall, center: [4, 5.6], size: [0.2, 0.8]}
  - {type: box, name: second wall, center: [8, 0.4], size: [0.2, 0.8]}
  - {type: box, name: second wall, center: [8, 4], size: [0.2, 4]}
  - {type: box, name: desk, center: [1.8, 3.2], size: [1.6, 0.8]}
  - {type: cylinder, name: table, center: [6, 3], radius: 0.6}
  - {type: box, name: cabinet, center: [7.5, 5.2], size: [0.8, 1.6]}
  - {type: box, name: bench, center: [10, 3.2], size: [1.6, 0.6], yaw: -0.5}
robots:
  - name: rover
    model: unicycle
    radius: 0.25
    start: [1, 1]
    goal: [11, 5]

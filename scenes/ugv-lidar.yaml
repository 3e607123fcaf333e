version: 1
name: ugv-lidar
description: Find the way through unmapped rooms, past a dead end, by lidar alone.
bounds: {min: [0, 0], max: [12, 7]}
obstacles:
  - {type: box, name: south wall, center: [6, 0], size: [12.2, 0.2]}
  - {type: box, name: north wall, center: [6, 7], size: [12.2, 0.2]}
  - {type: box, name: west wall, center: [0, 3.5], size: [0.2, 7]}
  - {type: box, name: east wall, center: [12, 3.5], size: [0.2, 7]}
  - {type: box, name: first wall, center: [4, 0.9], size: [0.2, 1.8]}
  - {type: box, name: first wall, center: [4, 4.2], size: [0.2, 2.4]}
  - {type: box, name: first wall, center: [4, 6.8], size: [0.2, 0.4]}
  - {type: box, name: dead end, center: [6, 4], size: [4, 0.2]}
  - {type: box, name: second wall, center: [8, 2.6], size: [0.2, 5.2]}
  - {type: box, name: shelf, center: [5.8, 2.4], size: [0.4, 1.6]}
  - {type: cylinder, name: table, center: [2.2, 4.6], radius: 0.5}
  - {type: cylinder, name: bin, center: [6.2, 5.5], radius: 0.2}
  - {type: box, name: bench, center: [10.2, 3.8], size: [1.6, 0.5], yaw: 0.4}
robots:
  - name: rover
    model: unicycle
    radius: 0.25
    start: [1, 2]
    goal: [11, 2]
    limits: {max_accel: 1.0, max_yaw_rate: 1.5, max_yaw_accel: 3.0}
    lidar: {range: 6, beams: 540, fov: 4.7124}

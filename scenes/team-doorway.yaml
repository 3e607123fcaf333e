version: 1
name: team-doorway
description: Two ground robots meet in a passage that takes one at a time.
bounds: {min: [0, 0], max: [10, 5]}
obstacles:
  - {type: box, center: [5, 1], size: [1.5, 2]}
  - {type: box, center: [5, 4], size: [1.5, 2]}
robots:
  - {name: amber, model: unicycle, radius: 0.3, start: [1.5, 2.5], goal: [9, 3.5]}
  - {name: blue, model: unicycle, radius: 0.3, start: [8.5, 2.5], yaw: 3.1416, goal: [1, 1.5]}

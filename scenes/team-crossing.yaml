version: 1
name: team-crossing
description: Two ground robots whose paths cross, as in the BOW paper.
bounds: {min: [0, 0], max: [6, 6]}
obstacles: []
robots:
  - {name: amber, model: unicycle, radius: 0.25, start: [1, 1], yaw: 0.7854, goal: [5, 5]}
  - {name: blue, model: unicycle, radius: 0.25, start: [5, 1], yaw: 2.3562, goal: [1, 5]}

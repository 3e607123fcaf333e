version: 1
name: bugtrap-ugv
description: Start in a pen whose only opening faces away from the goal.
bounds: {min: [0, 0], max: [11, 8]}
obstacles:
  - {type: box, name: back wall, center: [7, 4], size: [0.2, 4.2]}
  - {type: box, name: right wall, center: [5, 2], size: [3.8, 0.2]}
  - {type: box, name: left wall, center: [5, 6], size: [3.8, 0.2]}
  - {type: box, name: right jamb, center: [3, 2.625], size: [0.2, 1.45]}
  - {type: box, name: left jamb, center: [3, 5.375], size: [0.2, 1.45]}
robots:
  - name: rover
    model: unicycle
    radius: 0.3
    start: [5.5, 4]
    goal: [9.5, 4]

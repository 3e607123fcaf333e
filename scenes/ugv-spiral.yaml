version: 1
name: ugv-spiral
description: Wind into the middle of a spiral wall made of one polygon.
bounds: {min: [0, 0], max: [10, 9]}
obstacles:
  - type: polygon
    name: spiral
    points: [[2, 1.3], [8.5, 1.3], [8.5, 7.7], [2, 7.7], [2, 3.1], [6.7, 3.1], [6.7, 5.9], [6.4, 5.9],
             [6.4, 3.4], [2.3, 3.4], [2.3, 7.4], [8.2, 7.4], [8.2, 1.6], [2, 1.6]]
robots:
  - name: rover
    model: unicycle
    radius: 0.25
    start: [0.8, 5]
    yaw: -1.57
    goal: [4, 4.8]

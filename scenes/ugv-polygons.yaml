version: 1
name: ugv-polygons
description: Drive round non-convex outlines whose hollows face the robot.
bounds: {min: [0, 0], max: [14, 9]}
obstacles:
  - type: polygon
    name: horseshoe
    points: [[2.5, 2.5], [5, 2.5], [5, 6], [2.5, 6], [2.5, 5.4], [4.3, 5.4], [4.3, 3.1], [2.5, 3.1]]
  - type: polygon
    name: chevron
    points: [[6.4, 4.9], [8.9, 6.6], [6.4, 8.4], [7.6, 6.6]]
  - type: polygon
    name: elbow
    points: [[6.3, 0.6], [9.2, 0.6], [9.2, 3.8], [8.5, 3.8], [8.5, 1.3], [6.3, 1.3]]
  - type: polygon
    name: star
    points: [[11, 6.3], [10.6, 5.1], [9.6, 4.8], [10.6, 4.3], [11, 3], [11.4, 4.3], [12.3, 4.7], [11.4, 5.1]]
robots:
  - name: rover
    model: unicycle
    radius: 0.3
    start: [1, 4.3]
    goal: [13.2, 4.5]

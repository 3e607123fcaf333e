version: 1
name: uav-clutter
description: Cross a crowded store room of shelves, crates, posts and hanging lamps.
bounds: {min: [0, 0, 0], max: [8, 5, 2.5]}
obstacles:
  - {type: box, name: shelf, center: [2, 1.2, 1.1], size: [0.4, 1.8, 2.2]}
  - {type: box, name: shelf, center: [3.6, 3.9, 1.1], size: [0.4, 2.2, 2.2]}
  - {type: box, name: shelf, center: [5.3, 2.4, 1.1], size: [0.4, 1.8, 2.2], yaw: 0.35}
  - {type: box, name: crate, center: [1.7, 3.4, 0.5], size: [0.8, 0.8, 1], yaw: 0.6}
  - {type: box, name: crate, center: [3.5, 1, 0.6], size: [0.9, 0.7, 1.2], yaw: -0.4}
  - {type: box, name: crate, center: [4.2, 2.3, 0.4], size: [0.7, 0.7, 0.8], yaw: 0.2}
  - {type: box, name: crate, center: [6.3, 4.2, 0.65], size: [0.7, 0.9, 1.3], yaw: 0.9}
  - {type: box, name: crate, center: [6.7, 1, 0.45], size: [1, 0.8, 0.9]}
  - {type: box, name: duct, center: [2.8, 2.5, 2.2], size: [0.4, 5, 0.3]}
  - {type: box, name: duct, center: [6, 2.5, 2.2], size: [0.4, 5, 0.3]}
  - {type: cylinder, name: post, center: [1.2, 2.3, 1.25], radius: 0.1, height: 2.5}
  - {type: cylinder, name: post, center: [3, 2.1, 1.25], radius: 0.12, height: 2.5}
  - {type: cylinder, name: post, center: [4.7, 0.8, 1.25], radius: 0.12, height: 2.5}
  - {type: cylinder, name: post, center: [4.9, 4.3, 1.25], radius: 0.12, height: 2.5}
  - {type: cylinder, name: post, center: [6.6, 2.8, 1.25], radius: 0.12, height: 2.5}
  - {type: cylinder, name: drum, center: [2.6, 4.3, 0.45], radius: 0.3, height: 0.9}
  - {type: cylinder, name: drum, center: [5.7, 0.5, 0.45], radius: 0.3, height: 0.9}
  - {type: sphere, name: lamp, center: [2.2, 2.9, 1.7], radius: 0.25}
  - {type: sphere, name: lamp, center: [4.3, 2.8, 1.6], radius: 0.25}
  - {type: sphere, name: lamp, center: [5.7, 3.7, 1.6], radius: 0.25}
robots:
  - name: drone
    model: quadrotor
    radius: 0.12
    start: [0.6, 0.7, 1]
    goal: [7.4, 4.2, 1.2]
    goal_radius: 0.15
    limits: {max_speed: 1.0, max_accel: 1.2}

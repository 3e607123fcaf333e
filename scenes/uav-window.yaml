version: 1
name: uav-window
description: Take off, pass a high window and then a low one, and climb past a table.
bounds: {min: [0, 0, 0], max: [8, 4, 2.5]}
obstacles:
  # The first wall has a window 0.9 m square, high and to the left.
  - {type: box, name: first wall right, center: [2.6, 1.2, 1.25], size: [0.1, 2.4, 2.5]}
  - {type: box, name: first wall left, center: [2.6, 3.65, 1.25], size: [0.1, 0.7, 2.5]}
  - {type: box, name: first sill, center: [2.6, 2.85, 0.625], size: [0.1, 0.9, 1.25]}
  - {type: box, name: first lintel, center: [2.6, 2.85, 2.325], size: [0.1, 0.9, 0.35]}
  # The second wall's window is low and to the right.
  - {type: box, name: second wall right, center: [5.4, 0.35, 1.25], size: [0.1, 0.7, 2.5]}
  - {type: box, name: second wall left, center: [5.4, 2.8, 1.25], size: [0.1, 2.4, 2.5]}
  - {type: box, name: second sill, center: [5.4, 1.15, 0.175], size: [0.1, 0.9, 0.35]}
  - {type: box, name: second lintel, center: [5.4, 1.15, 1.875], size: [0.1, 0.9, 1.25]}
  - {type: cylinder, name: pillar, center: [4, 1.85, 1.25], radius: 0.2, height: 2.5}
  - {type: box, name: table, center: [6.5, 2.5, 0.375], size: [0.8, 1.2, 0.75]}
robots:
  - name: drone
    model: quadrotor
    radius: 0.12
    start: [0.7, 0.8, 0]
    goal: [7.4, 3.4, 1.3]
    goal_radius: 0.15
    limits: {max_speed: 1.5, max_accel: 1.5}

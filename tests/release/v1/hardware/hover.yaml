# A scene for the first flight: up to 0.4 m over the middle of the room, and down again.
version: 1
name: hover
bounds: {min: [-0.6, -0.6, 0], max: [0.6, 0.6, 0.8]}
robots:
  - name: drone
    model: quadrotor
    radius: 0.1
    start: [0, 0, 0]
    goal: [0, 0, 0.4]
    goal_radius: 0.1
    limits: {max_speed: 0.5, max_accel: 0.5}

# yaml-language-server: $schema=schemas/scene.schema.json
# The world and the task. Metres, seconds and radians; z is up, and yaw is counter-clockwise from +x.
version: 1
name: my-lab

# The fence round each robot's centre. With two numbers in every point and size, the scene is 2-D.
bounds: {min: [0, 0, 0], max: [5, 4, 2]}

obstacles:
  - {type: box, name: cupboard, center: [2, 1.5, 1], size: [0.5, 1.5, 2], yaw: 0}   # full side lengths
  - {type: cylinder, name: pillar, center: [3.3, 2.8, 1], radius: 0.2, height: 2}   # upright; no height in 2-D
  # - {type: sphere, center: [3, 1, 1.5], radius: 0.3}
  # - {type: polygon, points: [[4, 0.2], [4.8, 0.2], [4.4, 1]]}                     # may be non-convex
  # - {type: cylinder, center: [4, 1, 1], radius: 0.2, height: 2, velocity: [-0.2, 0, 0]}
  # - {type: mesh, file: desk.stl, scale: 0.001}                                    # files are relative to this one
  # - {type: points, file: lab.pcd}                                                 # a point cloud
  # - {type: map, file: floor.yaml}                                                 # a ROS map

robots:
  - name: drone
    model: quadrotor          # or unicycle, for a ground robot
    radius: 0.1               # nothing may come closer to the centre than this
    margin: 0.1               # extra room to plan with
    start: [0.6, 1.5, 0]      # at z = 0 it takes off first
    yaw: 0
    goal: [4.3, 2.5, 1]       # or `goals`, a list that is visited in order
    goal_radius: 0.15
    limits: {max_speed: 0.8, max_accel: 1.0}

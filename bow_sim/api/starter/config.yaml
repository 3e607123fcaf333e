# yaml-language-server: $schema=schemas/config.schema.json
# How to run the scene. Give `bow-sim run` this file, or the folder that holds it.
version: 1
scene: scene.yaml             # a file relative to this one, or a name from `bow-sim scenes`
backend: builtin              # the one line to change: builtin, coppeliasim or hardware
seed: 0                       # one seed gives one trajectory

planner:
  method: bow                 # or bow-paper, the algorithm as published
  surrogate: compiled         # or gpy, the slow reference

simulation:                   # noise and delay to add in a simulator, to see how the run bears them
  pose_noise: 0               # m; try 0.002
  command_delay: 0            # s; try 0.05

safety:
  max_gap: 1                  # s without poses or link after which a robot still carries on; 0 ends the run

coppeliasim: {host: 127.0.0.1, port: 23000}

hardware:
  rig: virtual                # emulated devices. For real ones, fill in rig.yaml and name it here
  virtual: {pose: mocap}      # or onboard: Lighthouse for drones, and odometry for ground robots

# yaml-language-server: $schema=schemas/config.schema.json
# How to run the scene: bow-sim run config.yaml
version: 1
scene: scene.yaml             # a file relative to this one, or a name from `bow-sim scenes`
backend: builtin              # the one line to change: builtin, coppeliasim or hardware
seed: 0                       # one seed gives one trajectory

planner:
  method: bow                 # or bow-paper, the algorithm as published
  surrogate: compiled         # or gpy, the slow reference

simulation:                   # flaws to add in a simulator, to see how the run bears them
  pose_noise: 0               # m; try 0.002
  command_delay: 0            # s; try 0.05

coppeliasim: {host: 127.0.0.1, port: 23000}

hardware:
  rig: virtual                # emulated devices. For real ones, fill in rig.yaml and name it here

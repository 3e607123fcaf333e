# The demo flight, with the main settings at their defaults: bow-sim run configs/flight.yaml
version: 1
scene: uav-window        # a bundled scene's name, or a file relative to this one
backend: builtin         # the MuJoCo simulator
seed: 0                  # one seed gives one trajectory
planner: {method: bow, surrogate: compiled}

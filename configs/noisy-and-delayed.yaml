# The demo flight with motion capture's noise and a radio link's delay: bow-sim run configs/noisy-and-delayed.yaml
version: 1
scene: uav-window
backend: builtin
simulation:
  pose_noise: 0.002      # m, standard deviation on each axis
  command_delay: 0.05    # s

# The demo flight with the flaws of motion capture and a radio link: bow-sim run configs/noisy-and-delayed.yaml
version: 1
scene: uav-window
backend: builtin
simulation:
  pose_noise: 0.002      # m, standard deviation on each axis
  command_delay: 0.05    # s

# The demo flight in a CoppeliaSim that is started for it: bow-sim run configs/coppeliasim.yaml
version: 1
scene: uav-window
backend: coppeliasim
coppeliasim:
  launch: true           # false uses a simulator that is already running
  window: false          # true shows it
  port: 23000            # open to the network and without a password, so firewall it
  # path: ~/CoppeliaSim  # needed unless COPPELIASIM_ROOT or the PATH finds it

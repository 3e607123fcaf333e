# Algorithm 1 as published: bow-sim plan configs/paper-algorithm.yaml
# It has no guide, so some seeds end `stuck`, as does `--set scene=bugtrap-ugv`.
version: 1
scene: ugv-boxes
seed: 1
planner:
  method: bow-paper
  paper_samples: 5       # the paper's p
  prefix_steps: 7        # the paper's l

# Algorithm 1 as published: bow-sim plan configs/paper-algorithm.yaml
# It has no guide, so it may end `stuck`. Add `--set scene=bugtrap-ugv` to see that.
version: 1
scene: ugv-boxes
planner:
  method: bow-paper
  paper_samples: 5       # the paper's p
  prefix_steps: 5        # the paper's l

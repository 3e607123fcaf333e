# The same search with GPy's Gaussian processes, as a slow reference: bow-sim plan configs/gpy-surrogate.yaml
version: 1
scene: uav-open
planner: {method: bow, surrogate: gpy}

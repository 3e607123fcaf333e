"""The ways in from Python: `plan`, `run`, `Planner` and `check`, and the targets that they work on."""

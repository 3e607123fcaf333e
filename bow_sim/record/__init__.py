"""The flight record, and what it keeps of the planner: windows, guides and predictions."""

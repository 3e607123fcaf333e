"""Motion models: limits, dynamic window, RK4 step and braking."""

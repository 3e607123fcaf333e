"""Measurements of the planner, and the fitting of its defaults."""

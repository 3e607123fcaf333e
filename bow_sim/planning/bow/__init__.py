"""Constrained Bayesian optimisation over a dynamic window."""

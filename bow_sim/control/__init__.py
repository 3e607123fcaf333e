"""Tracking, take-off and landing, and the one control loop."""

"""Reads motion capture, and decides which poses to believe."""

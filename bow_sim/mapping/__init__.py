"""Lidar: simulated scans, and the occupancy grid that is built from scans.

Numba notices a change only to a kernel's own file, so the compiled files here take nothing from each other.
"""

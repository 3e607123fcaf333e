"""Lidar: simulated scans, the occupancy grid that is built from scans, and the tracking of what moves in them.

Numba notices a change only to a kernel's own file, so the compiled files here take no code or constant from each other.
"""

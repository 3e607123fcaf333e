"""Compiled distance queries, and the independent FCL audit."""

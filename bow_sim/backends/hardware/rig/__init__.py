"""The files that describe a real room and its robots."""

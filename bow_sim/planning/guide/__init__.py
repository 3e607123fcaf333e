"""The guide: one smooth, timed route through all remaining goals. It searches, then smooths, then times."""

"""BOW with a user's own costs, constraints or motion model. These are plain Python, so the search runs uncompiled."""

"""Planning with a motion model of the user's. It is plain Python, so nothing here is compiled."""

"""What the world and the task are."""

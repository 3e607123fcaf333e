"""What the world and the task are, and one reader per file format."""

"""What keeps teammates apart, and the order in which they pass each other."""

"""One robot's view of the world that stands still, from the map or from its lidar."""

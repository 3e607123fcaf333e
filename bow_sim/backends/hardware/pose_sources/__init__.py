"""Where a robot's pose comes from: motion capture, a drone's own estimate, or a ground robot's odometry."""

"""Takes robots to their goals, on the ideal model or in closed loop."""

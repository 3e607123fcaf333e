"""What a robot is to do, as a list of steps, with the check before it and the verdict after it."""

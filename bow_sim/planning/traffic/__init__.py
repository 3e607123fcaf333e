"""What else moves: teammates, which cooperate, and obstacles, which do not."""

"""Where moving things will be, and how much room and risk they leave a motion."""

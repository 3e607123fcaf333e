"""What goes into bow-sim and comes out: configs, the user's extensions, states, commands and results."""

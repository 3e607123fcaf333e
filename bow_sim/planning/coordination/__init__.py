"""Who goes first in a team, and where the others wait. It only steers: the commit check keeps the robots apart."""

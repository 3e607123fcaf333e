"""Runs the command line as `python -m bow_sim`."""

from bow_sim.cli import main

main()

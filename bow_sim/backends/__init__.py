"""Simulators and devices behind one small interface."""

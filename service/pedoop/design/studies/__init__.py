"""Simulation studies and their results."""

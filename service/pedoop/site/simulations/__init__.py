"""Simulating a trial's design."""

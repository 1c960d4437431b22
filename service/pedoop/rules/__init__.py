"""The protocol's rules: pure functions that return their verdict with its reasons."""

RULES_VERSION = 2
"""Kept with each decision and assignment. Raise it whenever the same data could get another answer."""

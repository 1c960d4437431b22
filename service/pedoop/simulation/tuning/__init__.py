"""Searching for the settings that give a design the most right doses within its limits."""

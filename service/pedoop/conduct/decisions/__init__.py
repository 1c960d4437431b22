"""Decisions: making, storing, exploring, reporting and ruling on them."""

"""Earlier versions of the rules, kept apart so that today's read cleanly."""

"""A trial's design: reading it, creating it and amending it."""

"""A trial's pages: its design, its course and its record."""

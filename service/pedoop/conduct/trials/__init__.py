"""A trial: its design, its life and its overview."""

"""What every layer uses, and that knows nothing of trials: validated records, errors, JSON and CSV."""

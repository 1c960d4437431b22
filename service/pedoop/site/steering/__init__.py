"""The steps that people take in a trial: rulings, stops, and phase II."""

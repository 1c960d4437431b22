"""The sections of a trial's design."""

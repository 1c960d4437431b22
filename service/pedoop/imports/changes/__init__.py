"""Stage 3: what the files say becomes changes to the trial's patients."""

"""Stage 2: tables become what the files say of each patient."""

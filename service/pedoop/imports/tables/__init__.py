"""Stage 1: a file's bytes become tables, whose columns have roles."""

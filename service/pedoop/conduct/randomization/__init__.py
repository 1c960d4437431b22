"""Phase II: its arms and its draws."""

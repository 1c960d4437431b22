"""The rules of phase II: allocation to arms, and the final choice."""

"""Signing in, and keys."""

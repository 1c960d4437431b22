"""Roles, keys and sign-ins."""

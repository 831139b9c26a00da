"""Searches for the best subset, on plain arrays."""

"""Compiled loops over particles, on flat arrays with one offset for each event."""

"""Showing results: in the terminal, as JSON, as figures and as a page."""

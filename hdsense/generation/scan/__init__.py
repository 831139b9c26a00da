"""Scans in Professor's layout: where the runs lie, their folders, and running them."""

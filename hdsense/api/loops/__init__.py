"""Loops over both halves: generate, judge, and generate again."""

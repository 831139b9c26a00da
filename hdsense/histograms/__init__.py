"""The histogram set, where the generating and the ranking half meet, and its file."""

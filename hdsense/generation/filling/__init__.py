"""From fills and weights to a histogram set."""

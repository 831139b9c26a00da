"""The closed loop, above both halves: generate, fit, move, and repeat."""

"""`hdsense.run`, which generates events and, to know when to stop, ranks them."""

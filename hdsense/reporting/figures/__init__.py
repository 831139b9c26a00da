"""Results in, matplotlib figures out. Nothing here touches pyplot's state."""

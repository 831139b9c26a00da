"""From a steering card to a histogram set, with Pythia."""

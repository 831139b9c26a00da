"""All that is particular to Pythia: cards, settings, weights and events."""

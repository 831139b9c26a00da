"""Writing histograms and rankings in the formats of other programs."""

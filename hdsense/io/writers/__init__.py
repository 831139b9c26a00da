"""Writing histograms and weight files in the formats of other programs."""

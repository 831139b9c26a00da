"""What is the answer? A short pipeline, its results and its diagnostics."""

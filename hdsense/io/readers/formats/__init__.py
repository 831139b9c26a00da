"""One module for each file format. They know nothing of parameter points."""

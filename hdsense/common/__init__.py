"""Small modules that every stage may use: errors, text files, outputs and progress."""

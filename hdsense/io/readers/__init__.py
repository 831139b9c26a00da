"""From the files of other programs to a histogram set."""

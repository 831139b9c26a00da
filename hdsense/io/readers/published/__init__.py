"""Published measurements and pseudo-data: all that `--data` takes."""

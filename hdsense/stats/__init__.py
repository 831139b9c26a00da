"""The statistics, on arrays: no files and no words."""

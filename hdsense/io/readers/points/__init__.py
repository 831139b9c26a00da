"""Finding the parameter point that a weight, a file or a run belongs to."""

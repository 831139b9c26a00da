"""From a histogram set to a ranking: gradients, Fisher matrices, selections."""

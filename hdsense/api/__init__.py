"""One module for each public function. Loops over both halves are in `loops`."""

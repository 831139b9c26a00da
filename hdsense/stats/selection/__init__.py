"""Which subset is best? HDSense and the joint criteria, behind one protocol."""

"""Which subset is best? By the HDSense score, or by a criterion of a joint fit."""

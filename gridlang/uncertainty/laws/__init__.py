"""`normal` and `moments` laws: chance constraints and statistics as cones."""

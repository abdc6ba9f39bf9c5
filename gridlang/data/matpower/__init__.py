"""MATPOWER cases: `tokens`, `expressions` and `statements` follow the MATLAB, and `case` makes the tables."""

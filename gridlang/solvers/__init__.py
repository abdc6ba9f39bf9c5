"""Ways to solve one conic program to a checked answer."""

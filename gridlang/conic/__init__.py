"""The program that solvers take, and what is done to it on the way."""

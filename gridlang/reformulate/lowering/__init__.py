"""Passes that turn the nodes and conditions of a certain model into linear rows and cones."""

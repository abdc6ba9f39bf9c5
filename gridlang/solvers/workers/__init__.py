"""Subproblems on local processes or on a cluster."""

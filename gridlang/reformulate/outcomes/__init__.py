"""Finitely many outcomes, and a model with a copy for each."""

"""Decisions, requirements and the objective become columns and rows."""

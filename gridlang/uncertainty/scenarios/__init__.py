"""Passes for studies with scenarios."""

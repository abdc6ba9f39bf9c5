"""The solve step."""

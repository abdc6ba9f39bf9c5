"""The elaborate step."""

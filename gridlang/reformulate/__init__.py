"""The reformulate step."""

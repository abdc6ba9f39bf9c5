"""The syntax step."""

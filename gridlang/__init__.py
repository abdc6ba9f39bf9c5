"""A small declarative language for planning power and energy systems under uncertainty."""

from gridlang.errors import GridError

__all__ = ["GridError"]

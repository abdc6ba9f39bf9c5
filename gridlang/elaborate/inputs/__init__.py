"""Axes and params get their values: from the text, a table or the caller."""

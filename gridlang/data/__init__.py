"""Readers: every kind of file becomes a `Table` whose cells know their place."""

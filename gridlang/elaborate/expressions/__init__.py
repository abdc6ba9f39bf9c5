"""Expressions become arrays over named axes, with units."""

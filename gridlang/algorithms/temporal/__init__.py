"""Decomposition along time: a long axis is cut into periods, which a master joins again."""

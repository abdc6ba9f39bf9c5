"""Benders decomposition: a master takes the investments, and learns from cuts what each period and scenario costs."""

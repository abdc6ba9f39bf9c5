"""Uncertainty sets: their shapes, robust counterparts, envelopes, and the two stages of a study."""

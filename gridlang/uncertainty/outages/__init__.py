"""A study with an outage, taken apart into a plan and what follows each contingency."""

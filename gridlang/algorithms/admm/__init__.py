"""The alternating direction method of multipliers: areas solve apart, and trade only border values and prices."""

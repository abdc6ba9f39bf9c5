"""Column-and-constraint generation: a master over the cases found so far, and an exact search for the next."""

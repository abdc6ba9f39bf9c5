"""The separation problem of an outage: the search for the contingencies that a plan does not survive."""

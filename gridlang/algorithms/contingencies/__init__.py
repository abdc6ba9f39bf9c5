"""Plans that survive every contingency, found without writing them all out."""

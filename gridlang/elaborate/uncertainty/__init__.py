"""What is uncertain, and what reacts to it."""

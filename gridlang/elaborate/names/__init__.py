"""What each name of a study refers to."""

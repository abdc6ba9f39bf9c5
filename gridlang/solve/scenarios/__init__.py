"""What a result says of a study with scenarios: its decision tree, and what the uncertainty costs."""

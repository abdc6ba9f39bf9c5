"""What people and their programs get to see of a model and of a result."""

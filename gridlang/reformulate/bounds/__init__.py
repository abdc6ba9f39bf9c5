"""What a model implies of the size of its expressions: where every M comes from."""

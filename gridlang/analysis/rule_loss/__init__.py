"""What affine rules may lose under a law."""

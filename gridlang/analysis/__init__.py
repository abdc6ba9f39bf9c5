"""What takes further solves to tell: why a study has no plan, what its uncertainty costs, and how a plan fares."""

"""The separation problem of a set: the exact search for an outcome that a plan cannot serve, or serves dearest."""

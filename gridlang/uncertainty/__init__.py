"""The kinds of uncertainty, each in a folder of its own: how it is eliminated, searched, sampled and shown."""

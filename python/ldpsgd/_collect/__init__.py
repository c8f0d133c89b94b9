"""A collection from other people's devices: the two sides and their messages."""

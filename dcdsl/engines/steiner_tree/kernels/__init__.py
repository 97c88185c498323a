"""The hot loops of `steiner_tree`."""

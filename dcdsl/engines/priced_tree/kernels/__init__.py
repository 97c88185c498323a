"""The hot loops of `priced_tree`."""

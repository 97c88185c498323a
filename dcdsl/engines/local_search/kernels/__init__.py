"""The hot loops of `local_search`."""

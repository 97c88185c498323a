"""The hot loops of `bounds`."""

"""The hot loops of `lp`."""

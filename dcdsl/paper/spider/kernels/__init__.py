"""The hot loops of `spider`."""

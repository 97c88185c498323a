"""The hot loops of `low_surplus`."""

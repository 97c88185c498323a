"""The hot loops of `districts`."""

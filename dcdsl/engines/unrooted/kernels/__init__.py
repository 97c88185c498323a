"""The hot loops of `unrooted`."""

"""The hot loops of `oracles`."""

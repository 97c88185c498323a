"""The hot loops of `subset_dp`."""

"""The hot loops of `branch_and_cut`."""

"""The hot loops of the reductions."""

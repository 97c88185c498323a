"""The hot loops of `primal_dual`."""

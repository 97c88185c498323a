"""One folder for each algorithm, with its driver and its kernels."""

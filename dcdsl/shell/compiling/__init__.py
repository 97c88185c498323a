"""Compiling kernels before they are called: beside a first solve, or all at once for an image."""

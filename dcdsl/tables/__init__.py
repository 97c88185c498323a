"""Columns, numbers and labels, whether they came from a file, a frame or a layer."""

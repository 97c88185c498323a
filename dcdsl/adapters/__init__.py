"""Graphs of other libraries in, and answers back in the same form."""

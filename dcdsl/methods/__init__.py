"""Scheduling only: which algorithms each method runs, and when."""

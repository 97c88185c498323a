"""The independent check of an answer. It imports no algorithm."""

"""The compiled loops of the dual ascent."""

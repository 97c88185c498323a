"""The hot loops of the lines over open ground."""

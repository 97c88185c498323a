"""The hot loops that several algorithms share. Each algorithm keeps its own beside it."""

"""Our own JSON for problems and solutions. What one release writes, every later one reads."""

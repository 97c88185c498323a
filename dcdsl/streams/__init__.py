"""How algorithms report in short slices, and how those streams combine."""

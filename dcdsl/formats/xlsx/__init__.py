"""Excel workbooks. Libraries read them slowly, or drop number formats and error values."""

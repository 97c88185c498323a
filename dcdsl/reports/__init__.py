"""What a solution is handed over as: quantities, pictures and a page."""

"""What "auto" and "exact" add to the paper: searches, bounds and provers, a folder for each."""

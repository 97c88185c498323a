"""Maps: lines, points and areas in, and plans out."""

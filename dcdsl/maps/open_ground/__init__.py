"""Lines that nobody drew: spurs off the streets, and ways round obstacles, on a plane."""

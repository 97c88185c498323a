"""Drawing networks and solutions."""

"""Ruin and recreate with annealing, for every built-in rule.

Paper: none. It is a large-neighbourhood search of our own.
Ratio: none of its own. Bounds give its answers their guarantee.
Time: a move costs what it touches.
"""

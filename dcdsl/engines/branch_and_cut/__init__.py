"""Branch and cut on warm LPs, for every built-in rule and for node costs.

Paper: Koch and Martin, for directed cuts on Steiner trees.
Ratio: 1, when it ends.
Time: exponential at worst.
"""

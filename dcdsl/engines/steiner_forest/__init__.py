"""Searching for and proving a Steiner forest, one tree at a time.

Paper: Nutov and Vaknin, the corollary on Steiner Forest, for the split by subsets of the parts.
Ratio: what the bound proves.
Time: exponential in the number of parts at worst, with one Steiner tree for each subset.
"""

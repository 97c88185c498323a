"""Districts: a bound and a search for rules by which every component must weigh enough.

Papers: Held and Karp, for multipliers on a spanning forest; Lucena, for relax-and-cut; Lukes, for
splitting a tree by a knapsack program.
Ratio: none in advance; the bound gives it.
Time: O(m log m) for the first bound, and near-linear for each step after it.
"""

"""Dynamic programs over the subsets of the cores.

Paper: Nutov and Vaknin, the parameterized theorem, on the table of Dreyfus and Wagner.
Ratio: 1 for proper and red-blue families, and else alpha + 1 for each of 1 + log2(tau) rounds.
Time: O(3^tau n + 2^tau m log n) for tau cores, and 2^tau oracle calls a round.
"""

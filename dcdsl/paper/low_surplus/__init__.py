"""The first phase of Algorithm 2: iterative rounding that leaves few deficits.

Papers: Nutov and Vaknin, Algorithm 2; Lau and Zhou (degree-bounded rounding).
Ratio: 2 for this phase, and 2 + 3(ln(b(V) + 2) + 1) with the greedy that finishes.
Time: O(m) cut LPs for each degree bound.
"""

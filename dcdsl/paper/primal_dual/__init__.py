"""The primal-dual algorithms for proper and for monotone families.

Papers: Goemans and Williamson (proper); Couetoux, Davis and Williamson (monotone).
Ratio: 2 for proper families, and 1.5 for monotone ones.
Time: near-linear.
"""

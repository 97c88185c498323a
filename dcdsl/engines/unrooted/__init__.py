"""One tree that may lie anywhere, found by branch and bound over its roots.

Paper: none; it reduces to the rooted problems of Nutov and Vaknin.
Ratio: the worst that the rooted method gives at any root that no bound rules out.
Time: a near-linear ranking, then one rooted solve for each root that is tried.
"""

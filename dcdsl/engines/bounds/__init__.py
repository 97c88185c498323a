"""Lower bounds on the optimum, for every built-in rule.

Paper: Wong, for dual ascent, which is widened here to forests, prices and flows. The rest is a
Lagrangian ascent on directed cuts.
Ratio: none; it gives the bound from which a ratio follows.
Time: near-linear for the first bound, which then rises for as long as it runs.
"""

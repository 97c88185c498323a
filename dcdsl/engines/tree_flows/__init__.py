"""The directed flow relaxation of one tree, with each flow kept to a zone around its sink.

Papers: Wong (the relaxation); Hestenes and Powell (the method of multipliers).
Ratio: none. It gives a bound that nears that of the directed cuts, and flows that lead to trees.
Time: a round is linear in the zones, which cover a sparse graph about ten times.
"""

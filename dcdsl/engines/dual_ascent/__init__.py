"""Dual ascent: packing directed cuts into the costs of arcs, for every bound that needs it.

Papers: Wong; Pajor, Uchoa and Werneck (the smallest cut first); Leitner, Ljubic, Luipersbeck and
Sinnl (prizes).
Ratio: none. It gives a bound, and reduced costs that lead to good trees.
Time: near-linear on most graphs, and arcs times terminals at worst.
"""

"""The spider greedy.

Paper: Nutov and Vaknin, the main theorem and Algorithm 1.
Ratio: alpha + max(alpha, 2) ln(tau), for tau cores and an oracle of ratio alpha.
Time: at most tau rounds, each of one shortest-path search and at most tau oracle calls.
"""

"""Searching for, bounding and proving one Steiner tree.

Papers: Takahashi and Matsuyama; Pajor, Uchoa and Werneck (search); Wong (dual ascent);
Hougardy, Silvanus and Vygen (the pruned dynamic program).
Ratio: 2 - 2/k for the first tree on k terminals, and then what the bound proves.
Time: near-linear for the first tree and for an ascent, and exponential for a proof.
"""

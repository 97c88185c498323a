"""One tree that chooses whom to serve: for prizes, up to a quota, or within a budget.

Papers: Leitner, Ljubic, Luipersbeck and Sinnl (dual ascent with prizes, in branch and bound);
Johnson, Minkoff and Phillips (strong pruning, and a multiplier on the quota).
Ratio: what the bound proves, and 1 when the branching ends.
Time: near-linear for a first tree and bound, and exponential at worst for a proof.
"""

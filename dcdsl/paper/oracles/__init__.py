"""Restricted covers for one core, each with the ratio that the call proved.

Papers: Garg (quotas); Garg, Konjevod and Ravi (groups); Gupta and Srinivasan (covers).
Ratio: 3 for one quota. Groups and covers have theirs in expectation only, so a bound gives it.
Time: polynomial.
"""

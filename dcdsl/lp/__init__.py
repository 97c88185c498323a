"""Linear programs for the other algorithms: a builder, a session of HiGHS, and a safe bound.

Paper: Neumaier and Shcherbina, for bounds that do not rest on the solver's tolerances.
Ratio: none of its own.
Time: that of the dual simplex method, and linear for a bound.
"""

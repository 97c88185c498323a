"""The fates of an edge that a reduction does not make part of a new one."""

from dcdsl.kernels.arrays import NONE

DROPPED, BOUGHT = NONE, -2
"""As indices, they reach two spare entries at the end of an array over the new edges."""

"""The names of the methods, and the options that each takes. This loads no solver."""

from __future__ import annotations

import difflib
from typing import Literal, TypeAlias, get_args

from dcdsl.errors import InputError

MethodName: TypeAlias = Literal[
    "auto", "spider", "subset_dp", "primal_dual", "low_surplus", "exact"
]
METHODS: tuple[MethodName, ...] = get_args(MethodName)

PLANNED = ("auto", "exact")
"""These follow the table of plans, and take a start. The others are the paper's."""
WITH_ORACLE = ("spider", "subset_dp")


def checked_method(name: object) -> MethodName:
    for known in METHODS:
        if isinstance(name, str) and name == known:
            return known
    close = difflib.get_close_matches(str(name).lower(), METHODS, n=1)
    hint = f"Did you mean {close[0]!r}? " if close else ""
    raise InputError(f"There is no method {name!r}. {hint}The methods are {', '.join(METHODS)}.")

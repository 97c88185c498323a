"""The methods that `solve` offers. Each lives in a module that loads when it is first used."""

from __future__ import annotations

import difflib
import importlib
from typing import TYPE_CHECKING, Any, Literal, Protocol, TypeAlias, cast, get_args

from dcdsl.errors import InputError, Unsupported

if TYPE_CHECKING:
    from dcdsl.model.family import Family
    from dcdsl.streams.options import Options
    from dcdsl.streams.protocol import Stream

MethodName: TypeAlias = Literal[
    "auto", "spider", "subset_dp", "primal_dual", "low_surplus", "exact"
]
METHODS: tuple[MethodName, ...] = get_args(MethodName)

_TAKE_A_START = ("auto", "exact")


class Method(Protocol):
    """What the module `dcdsl.methods.<name>` of each method defines."""

    def refusal(self, family: Family[Any]) -> str | None:
        """Say why the method cannot take the family, as a clause such as "it has node costs"."""

    def run(self, family: Family[Any], options: Options) -> Stream:
        """Solve a feasible family that has a core and was not refused."""


def checked_method(name: object) -> MethodName:
    for known in METHODS:
        if isinstance(name, str) and name == known:
            return known
    close = difflib.get_close_matches(str(name).lower(), METHODS, n=1)
    hint = f"Did you mean {close[0]!r}? " if close else ""
    raise InputError(f"There is no method {name!r}. {hint}The methods are {', '.join(METHODS)}.")


def accepting_method(name: MethodName, family: Family[Any], options: Options) -> Method:
    """Return the method, or raise `Unsupported` with the reason and the methods that would do."""
    if options.start is not None and name not in _TAKE_A_START:
        raise Unsupported(f"Method {name} takes no start. Use {' or '.join(_TAKE_A_START)}.")
    if (reason := _load(name).refusal(family)) is not None:
        able = [other for other in METHODS if _load(other).refusal(family) is None]
        raise Unsupported(
            f"Method {name} cannot take this problem: {reason}. These can: {', '.join(able)}."
        )
    return _load(name)


def _load(name: MethodName) -> Method:
    return cast(Method, importlib.import_module(f"dcdsl.methods.{name}"))

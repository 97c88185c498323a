"""The methods that `solve` offers. Each lives in a module that loads when it is first used."""

from __future__ import annotations

import difflib
import importlib
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypeAlias, get_args

from dcdsl.errors import InputError, Unsupported

if TYPE_CHECKING:
    from dcdsl.model.family import Family
    from dcdsl.streams.options import Options
    from dcdsl.streams.protocol import Stream

MethodName: TypeAlias = Literal[
    "auto", "spider", "subset_dp", "primal_dual", "low_surplus", "exact"
]
METHODS: tuple[MethodName, ...] = get_args(MethodName)


class Method(NamedTuple):
    """A method, as the module `dcdsl.methods.<name>` defines it.

    Attributes
    ----------
    refusal
        Says why the method cannot take a family, as a clause such as "it has node costs".
    run
        Solves a feasible family that has a core and was not refused.
    """

    name: MethodName
    refusal: Callable[[Family[Any]], str | None]
    run: Callable[[Family[Any], Options], Stream]
    takes_start: bool
    takes_oracle: bool


def method_named(name: MethodName) -> Method:
    module = importlib.import_module(f"dcdsl.methods.{name}")
    return Method(
        name,
        module.refusal,
        module.run,
        takes_start=name in ("auto", "exact"),
        takes_oracle=name in ("spider", "subset_dp"),
    )


def checked_method(name: object) -> MethodName:
    for known in METHODS:
        if isinstance(name, str) and name == known:
            return known
    close = difflib.get_close_matches(str(name).lower(), METHODS, n=1)
    hint = f"Did you mean {close[0]!r}? " if close else ""
    raise InputError(f"There is no method {name!r}. {hint}The methods are {', '.join(METHODS)}.")


def accepting_method(
    name: MethodName,
    family: Family[Any],
    options: Options,
    refusal: Callable[[Method, Family[Any]], str | None] = lambda m, family: m.refusal(family),
) -> Method:
    """Return the method, or raise `Unsupported` with the reason and the methods that would do."""
    method = method_named(name)
    if options.start is not None and not method.takes_start:
        able = _those(lambda other: other.takes_start)
        raise Unsupported(f"Method {name} takes no start. Use {' or '.join(able)}.")
    if options.oracle is not None and not method.takes_oracle:
        able = _those(lambda other: other.takes_oracle)
        raise Unsupported(f"Method {name} takes no oracle. Use {' or '.join(able)}.")
    if (reason := refusal(method, family)) is not None:
        able = _those(lambda other: refusal(other, family) is None)
        raise Unsupported(
            f"Method {name} cannot take this problem: {reason}. These can: {', '.join(able)}."
        )
    return method


def _those(is_able: Callable[[Method], bool]) -> list[MethodName]:
    return [name for name in METHODS if is_able(method_named(name))]

"""The errors of dcdsl. Every layer may raise them."""

from __future__ import annotations

import inspect
import warnings
from typing import Any


class DcdslError(Exception):
    """The base of every error that dcdsl raises on purpose."""


class SpecError(DcdslError):
    """A spec is malformed, leaves the theory, or does not fit its network."""


class InputError(DcdslError):
    """A network, file or option is malformed."""


class Unsupported(DcdslError):
    """The chosen method cannot take this problem."""


class TooLarge(DcdslError):
    """The problem is past a stated limit."""


class Infeasible(DcdslError):
    """No forest meets the spec, because a connected component of the network breaks a rule.

    Attributes
    ----------
    component
        The nodes of that component.
    rule
        The rule that it breaks, as a spec.
    """

    def __init__(
        self, message: str, component: frozenset[Any] = frozenset(), rule: Any = None
    ) -> None:
        super().__init__(message)
        self.component = component
        self.rule = rule


def warn(message: str) -> None:
    """Warn at the line of the user's program that called dcdsl."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("dcdsl."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)

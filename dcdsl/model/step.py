"""One entry in the history of a solution."""

from __future__ import annotations

from dataclasses import dataclass

from dcdsl.model.messages import fields_shown


@dataclass(frozen=True, repr=False)
class Step:
    """A change to the chosen edges. Replaying a solution's steps gives its `edge_ids`.

    Attributes
    ----------
    kind
        What made the change, such as "path", "cover", "spider", "search" or "prune".
    added, dropped
        Edge ids.
    cost
        The cost of all the edges that are chosen after the step, and the prices paid by then.
    """

    kind: str
    added: tuple[int, ...]
    cost: float
    dropped: tuple[int, ...] = ()

    __repr__ = fields_shown

"""Which kernels a run will probably ask for, once it has asked for a given one."""

from __future__ import annotations

from collections.abc import Collection

_SHARED = ("kernels.prune", "kernels.partition", "kernels.shortest_paths._grow")
_PRESOLVE = ("reductions.kernels.depth_first", "reductions.kernels.detours")
_SEARCH = "algorithms.local_search"
_TREE = "algorithms.steiner_tree.kernels"
_TREE_MOVES = (f"{_TREE}.key_paths", f"{_TREE}.insertion", f"{_TREE}.construct")

# Children take from the front, so long builds stand there. The run builds the short ones itself.
FOLLOWERS = {
    "kernels": _SHARED,
    "reductions": (),
    _SEARCH: (*_SHARED, *_PRESOLVE, "algorithms.bounds"),
    "algorithms.primal_dual.kernels.districts": (_SEARCH, *_SHARED, "algorithms.districts"),
    "algorithms.primal_dual": (_SEARCH, *_SHARED, *_PRESOLVE, "algorithms.bounds"),
    # Only quotas and budgets pack subtrees, and a quota goes on to the general search.
    "algorithms.priced_tree.kernels.subtrees._pack": (_SEARCH, *_SHARED, *_TREE_MOVES),
    "algorithms.priced_tree": (*_TREE_MOVES, "algorithms.priced_tree"),
    # Other algorithms borrow the moves. Only a Steiner tree goes on to the ascent and the prover.
    **dict.fromkeys(_TREE_MOVES, _TREE_MOVES),
    _TREE: (f"{_TREE}.key_paths", f"{_TREE}.dp_program", f"{_TREE}.reductions", _TREE),
}
"""By the start of a kernel's name, first match first. Others are followed by their folder."""


def followers(name: str, kernels: Collection[str]) -> list[str]:
    """List kernels in the order in which to build them. A wrong guess only keeps a core busy."""
    short = name.removeprefix("dcdsl.")
    rest_of_folder = (short.partition(".kernels.")[0],)
    starts = next((FOLLOWERS[key] for key in FOLLOWERS if short.startswith(key)), rest_of_folder)
    return [other for start in starts for other in kernels if other.startswith(f"dcdsl.{start}")]

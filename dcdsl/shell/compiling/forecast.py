"""Which kernels a run will probably ask for, once it has asked for a given one."""

from __future__ import annotations

from collections.abc import Collection

_SHARED = ("kernels.prune", "kernels.feature_sums", "kernels.shortest_paths._grow")
_PRESOLVE = ("reductions.kernels.depth_first", "reductions.kernels.detours")
_SEARCH = "engines.local_search"
_SUPPLY_BOUNDS = tuple(
    f"engines.bounds.kernels.{name}" for name in ("charged_cuts", "flow_cuts", "set_search")
)
_TREE = "engines.steiner_tree.kernels"
_ASCENT = "engines.dual_ascent.kernels.rooted_cuts"
_FLOWS = "engines.tree_flows"
_TREE_MOVES = (f"{_TREE}.key_paths", f"{_TREE}.insertion", f"{_TREE}.construct")

# Children take from the front, so long builds stand there. The run builds the short ones itself.
FOLLOWERS = {
    "kernels": _SHARED,
    "reductions": (),
    _SEARCH: (*_SHARED, *_SUPPLY_BOUNDS, *_PRESOLVE, "engines.bounds"),
    "paper.primal_dual.kernels.districts": (_SEARCH, *_SHARED, "engines.districts"),
    "paper.primal_dual": (_SEARCH, *_SHARED, *_PRESOLVE, "engines.bounds"),
    "engines.priced_tree.kernels.subsets": (),
    # Only quotas and budgets pack subtrees, and a quota goes on to the general search.
    "engines.priced_tree.kernels.subtrees._pack": (_SEARCH, _ASCENT, *_SHARED, *_TREE_MOVES),
    "engines.priced_tree": (_ASCENT, *_TREE_MOVES, _FLOWS, "engines.priced_tree"),
    # Other algorithms borrow the moves. Only a Steiner tree goes on to the prover.
    **dict.fromkeys(_TREE_MOVES, (_ASCENT, *_TREE_MOVES)),
    "engines.dual_ascent": (),
    _TREE: (
        _ASCENT,
        f"{_TREE}.key_paths",
        f"{_TREE}.dp_program",
        f"{_TREE}.reductions",
        _TREE,
        _FLOWS,
    ),
}
"""By the start of a kernel's name, first match first. Others are followed by their folder."""


def followers(name: str, kernels: Collection[str]) -> list[str]:
    """List kernels in the order in which to build them. A wrong guess only keeps a core busy."""
    short = name.removeprefix("dcdsl.")
    rest_of_folder = (short.partition(".kernels.")[0],)
    starts = next((FOLLOWERS[key] for key in FOLLOWERS if short.startswith(key)), rest_of_folder)
    return [other for start in starts for other in kernels if other.startswith(f"dcdsl.{start}")]

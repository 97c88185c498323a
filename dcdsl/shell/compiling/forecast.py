"""Which kernels a run will probably ask for, once it has asked for a given one."""

from __future__ import annotations

from collections.abc import Collection

_SHARED = ("kernels.prune", "kernels.partition", "kernels.shortest_paths._grow")
_AFTER_A_FIRST_FOREST = ("algorithms.bounds", "reductions")
_SEARCH = "algorithms.local_search"
_TREE = "algorithms.steiner_tree"

FOLLOWERS = {
    "kernels": _SHARED,
    "reductions": _AFTER_A_FIRST_FOREST,
    # The first forest of a search needs the shared kernels, so they come first.
    _SEARCH: (*_SHARED, *_AFTER_A_FIRST_FOREST),
    "algorithms.primal_dual": (_SEARCH, *_SHARED, *_AFTER_A_FIRST_FOREST),
    # The two longest builds start at once, while the run builds the short ones as it meets them.
    _TREE: (f"{_TREE}.kernels.key_paths", f"{_TREE}.kernels.dp_program", _TREE, *_SHARED),
}
"""By the start of a kernel's name. Any other kernel is followed by the rest of its folder."""


def followers(name: str, kernels: Collection[str]) -> list[str]:
    """List kernels in the order in which to build them. A wrong guess only keeps a core busy."""
    short = name.removeprefix("dcdsl.")
    rest_of_folder = (short.partition(".kernels.")[0],)
    starts = next((FOLLOWERS[key] for key in FOLLOWERS if short.startswith(key)), rest_of_folder)
    return [other for start in starts for other in kernels if other.startswith(f"dcdsl.{start}")]

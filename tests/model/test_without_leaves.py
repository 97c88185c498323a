import pytest

from dcdsl.kernels.arrays import as_ids
from dcdsl.kernels.graph import build_graph
from dcdsl.model.pruning import without_leaves

# Three branches hang on node 0: 0-1-4, 0-2 and 0-3.
GRAPH = build_graph(5, [0, 1, 0, 0], [1, 4, 2, 3], [1, 2, 9, 3])
TREE = as_ids(range(4))


@pytest.mark.parametrize(("dearest_first", "order"), [(False, [4, 1, 3, 2]), (True, [2, 3, 4, 1])])
def test_each_leaf_is_offered_once_in_its_turn(dearest_first, order):
    offered = []

    def gives_up(leaf):
        offered.append(leaf)
        return leaf in (1, 4)

    assert without_leaves(GRAPH, TREE, gives_up, dearest_first=dearest_first).tolist() == [2, 3]
    assert offered == order


def test_a_whole_tree_may_go():
    assert without_leaves(GRAPH, TREE, lambda leaf: True).tolist() == []

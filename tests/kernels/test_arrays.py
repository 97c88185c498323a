import numpy as np
import pytest

from dcdsl.kernels.arrays import Float32, Int32, as_ids, columns, group_by, owners, spread, table
from dcdsl.kernels.graph import build_graph, twin_arcs


class Label:
    is_open: bool
    distance: float
    edge: Int32
    share: Float32
    stamp: int


def test_a_table_has_the_fields_of_its_class_aligned_and_in_order():
    labels = columns(table(Label, 2, edge=-1, distance=[0.5, 2]))
    assert labels.tolist() == [(False, 0.5, -1, 0, 0), (False, 2, -1, 0, 0)]
    assert [labels.dtype[name] for name in labels.dtype.names] == ["?", "f8", "i4", "f4", "i8"]
    assert labels.itemsize == 32


def test_ranges_may_be_empty():
    assert owners(as_ids([0, 2, 2, 3])).tolist() == [0, 0, 2]
    assert np.array(spread(as_ids([5, 1, 0]), as_ids([7, 1, 1]))).tolist() == [[0, 0, 2], [5, 6, 0]]


def test_twin_arcs_keep_parallel_edges_apart_and_skip_loops():
    graph = build_graph(3, [0, 1, 1, 2], [1, 1, 0, 1], [1, 2, 3, 4])
    twin = twin_arcs(graph)
    assert (graph.arc_edge[twin] == graph.arc_edge).all()
    assert (graph.arc_head[twin] == owners(graph.first_arc)).all()


@pytest.mark.parametrize("key_count", [1, 2**19 - 1, 2**19, 2**20])
def test_keys_are_grouped_in_order_whatever_word_holds_them(key_count):
    keys = np.random.default_rng(0).integers(max(key_count - 50, 0), key_count, 4095)
    first, order = group_by(keys, key_count)
    assert order.tolist() == np.argsort(keys, kind="stable").tolist() and order.dtype == np.int32
    assert np.array_equal(np.diff(first), np.bincount(keys, minlength=key_count))

import numpy as np
import pytest

from dcdsl.engines.bounds.support import Support, coarsened
from dcdsl.kernels.arrays import as_ids


def both_ways(one, other, value, count):
    """The reversed arcs are listed, and unused."""
    ends = as_ids(np.append(one, other)), as_ids(np.append(other, one))
    return Support(*ends, np.append(value, 0 * value), count)


@pytest.mark.parametrize("seed", range(30))
def test_few_blank_nodes_are_left_and_every_other_node_keeps_a_way_out(seed):
    random, count = np.random.default_rng(seed), 200
    later = np.tile(np.arange(1, count), 2)
    values = random.choice([0.25, 0.5] if seed % 2 else [0.5], len(later))
    fine = both_ways(later, random.integers(later), values, count)
    is_blank = random.permutation(count) >= 8
    coarse = coarsened(fine, is_blank, random)
    nodes = np.unique(coarse.tail)
    assert is_blank[nodes].sum() <= 20 + 16
    assert nodes[~is_blank[nodes]].tolist() == np.flatnonzero(~is_blank).tolist()
    assert (coarse.tail != coarse.head).all()


def test_a_chain_keeps_its_weakest_arc_and_its_direction():
    values = np.concatenate((np.linspace(1, 0.5, 30), [0.1], np.linspace(0.5, 1, 30)))
    fine = both_ways(np.arange(61), np.arange(1, 62), values, 62)
    coarse = coarsened(fine, ~np.isin(range(62), (0, 61)), np.random.default_rng(0))
    assert len(coarse.value) < len(fine.value)
    assert 0.1 in coarse.value
    assert (coarse.tail < coarse.head)[coarse.value > 0].all()

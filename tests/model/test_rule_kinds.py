import pytest

from dcdsl import Family, Network, charge, connect, each, root, size
from dcdsl.kernels.arrays import NONE, as_ids
from dcdsl.model.instance import project
from dcdsl.model.rule_kinds import Kind, is_plain_connect, kinds, ties

PATH = Network.from_edges([(v, v + 1, 1) for v in range(5)], nodes=range(6))


@pytest.mark.parametrize(
    ("spec", "kind"),
    [
        (connect([0, 3, 5]), Kind.CONNECT),
        (size() >= 3, Kind.MONOTONE),
        (charge({0: 1, 5: -1}).balanced(), Kind.BALANCE),
        (charge({0: 2, 5: -1}) >= 0, Kind.SUPPLY),
        (root(0).spans(at_least=3), Kind.ROOTED),
        (each([0, 1]).reaches_any([4, 5]), Kind.ROOTED),
        (connect([0, 5]) | (size() >= 3), Kind.WAIVABLE),
    ],
)
def test_each_rule_has_its_kind(spec, kind):
    assert kinds(Family(PATH, spec).instance.rules).tolist() == [kind]


def test_a_connect_stays_one_when_its_nodes_merge_and_is_idle_when_they_go():
    instance = Family(PATH, connect([0, 1, 5])).instance
    merged = project(instance, as_ids([0, 0, 1, 2, 3, 4])).instance.rules
    assert kinds(merged).tolist() == [Kind.CONNECT]
    assert [column.tolist() for column in ties(merged)] == [[0, 0], [0, 4]]
    assert is_plain_connect(instance.rules).all() and not is_plain_connect(merged).any()
    rest = project(instance, as_ids([NONE, NONE, 0, 1, 2, NONE])).instance.rules
    assert kinds(rest).tolist() == [Kind.IDLE]


def test_a_waivable_connect_ties_nothing():
    rules = Family(PATH, connect([0, 5]) | (size() >= 3)).instance.rules
    assert kinds(rules, ignore_escapes=True).tolist() == [Kind.CONNECT]
    assert len(ties(rules)[0]) == 0

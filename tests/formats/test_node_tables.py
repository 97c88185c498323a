"""Empty cells, a supply beside a demand, and columns that are named for one file."""

import pytest

from dcdsl import InputError, charge, read_network, read_node_values, solve
from dcdsl.formats.node_tables import read_amounts, read_charges, read_coordinates
from dcdsl.tables.columns import Hints
from dcdsl.tables.labels import Spellings

NODES = Spellings(["works", "farm"])


def test_a_node_with_an_empty_price_must_be_served(file):
    assert read_node_values(file("node,price\nworks,\nfarm,0\n"), "price") == {"farm": 0}
    twice = file("node,price\nworks,4\nworks,\nfarm,\uff12\n")
    assert read_node_values(twice, "price", add_up=True) == {"farm": 2}
    with pytest.raises(InputError, match=r"line 2.*write 0 for '-', or nothing"):
        read_node_values(file("node,price\nworks,-\n"), "price")
    with pytest.raises(InputError, match="adds up the others"):
        read_node_values(file("node,price\nworks,\nfarm,4\nTotal,4\n"), "price")


def test_an_empty_supply_or_demand_is_0_in_a_table_of_its_own(file):
    paths = [file("node,demand\na,5\nb,\n"), file("node,supply\nc,9\nd,-\n", "plants.csv")]
    assert read_node_values(paths, "charge") == {"a": -5, "b": 0, "c": 9, "d": 0}


@pytest.mark.parametrize(
    "texts",
    [
        ["node,supply,demand\nworks,5,8\nfarm,0,4\n"],
        ["node,supply\nworks,2\nworks,3\n", "node,load\nworks,8\nfarm,4\n"],
        ["node,charge\nworks,5\nworks,-8\nfarm,-4\n"],
    ],
)
def test_a_bus_keeps_its_supply_when_its_load_is_shed(file, texts):
    paths = [file(text, f"{at}.csv") for at, text in enumerate(texts)]
    assert read_charges(paths, Hints(add_up=True), NODES) == (
        {"works": 5, "farm": -4},
        {"works": 8},
    )
    net, supplies, demands = (
        read_node_values(paths, side, add_up=True) for side in ("charge", "supply", "demand")
    )
    assert net == {"works": -3, "farm": -4}
    spec = (charge(supplies, demands=demands) >= 0).or_pay({"works": 80, "farm": 500})
    assert solve(read_network(file("from,to,cost\nworks,farm,1\n")), spec).cost == 81


def test_a_column_is_named_for_one_file(file):
    paths = [file("node,load,heat\nworks,1,2\n", "a[1].csv"), file("node,load,heat\nfarm,3,4\n")]
    hints = Hints(file_columns={"a[1].csv": {"demand": "heat"}})
    assert read_amounts(paths, "charge", hints, NODES, is_all=False) == {"works": -2, "farm": -3}
    with pytest.raises(InputError, match="no column 'heta'"):
        hints = Hints(file_columns={"a[1].csv": {"demand": "heta"}})
        read_amounts(paths, "charge", hints, NODES, is_all=False)


def test_the_names_of_x_and_y_in_one_table_do_not_blind_another(file):
    with pytest.warns(UserWarning, match="has no column 'UTM_.', so '.' was taken"):
        hints = Hints({"x": "UTM_X", "y": "UTM_Y"})
        places, _ = read_coordinates(file("node,x,y\nfarm,1,2\n"), hints, NODES)
    assert places == {"farm": (1, 2)}


@pytest.mark.parametrize("title", ["Direction", "reverse_cost", "one way"])
def test_a_column_of_directions_is_pointed_out(file, title):
    with pytest.warns(UserWarning, match=f"'{title}' is not used"):
        assert read_network(file(f"from,to,cost,{title}\na,b,3,1\n")).edges == (("a", "b", 3),)

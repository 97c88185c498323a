import networkx as nx
import pytest

from dcdsl import InputError, connect, read_network, solve, to_networkx


def graphml(graph):
    return "\n".join(nx.generate_graphml(graph))


def streets():
    """As OSMnx saves them: directed, and with every value as text."""
    graph = nx.MultiDiGraph(created_with="OSMnx 2.0", crs="epsg:4326")
    for node in (1, 2, 3):
        graph.add_node(node, x=f"13.{node}", y="52.5")
    bend = "LINESTRING (13.1 52.5, 13.15 52.6, 13.2 52.5)"
    graph.add_edge(1, 2, osmid="[7, 8]", length="90.5", oneway="False", name="High", geometry=bend)
    graph.add_edge(2, 1, osmid="[8, 7]", length="90.5", oneway="False", name="High")
    graph.add_edge(2, 3, osmid="9", length="10", oneway="True", name="Mill")
    return graphml(graph)


def test_streets_from_osmnx(file):
    with pytest.warns(UserWarning, match="attribute 'length' was taken for the cost") as notes:
        network = read_network(file(streets(), "town.graphml"))
    assert len(notes) == 1
    assert network.edges == (("1", "2", 90.5), ("2", "3", 10))
    assert network.geometry.lonlat and network.coordinates["3"] == (13.3, 52.5)
    assert network.geometry.courses[0][1].tolist() == [13.15, 52.6]
    answer = to_networkx(solve(network, connect(["2", "3"])))
    assert list(answer.edges(data="name")) == [("2", "3", "Mill")]


def test_defaults_names_confidences_and_encodings(file):
    graph = nx.Graph([(0, 1, {"score": 0.9}), (1, 2, {})], edge_default={"score": 0.5})
    nx.set_node_attributes(graph, dict(enumerate("aäc")), "name")
    text = '<?xml version="1.0" encoding="iso-8859-15"?>' + graphml(graph)
    path = file(text.replace("&#228;", "œ").encode("iso-8859-15"), "g.xml")
    network = read_network(path, columns={"node": "name"}, confidence="complement")
    assert network.edges == (("a", "œ", 0.1), ("œ", "c", 0.5))
    with pytest.raises(InputError, match=r"among 'score'\. Name it with --column cost=NAME"):
        read_network(path)


def test_guesses_are_announced(file):
    with pytest.warns(UserWarning, match="is directed|each edge costs 1") as notes:
        network = read_network(file(graphml(nx.DiGraph(["ab", "ba"])), "g.graphml"))
    assert (len(notes), network.edges) == (2, (("a", "b", 1),))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (streets()[:-30], "not readable GraphML"),
        (streets().replace(">10<", ">ten<"), r"Edge \('2', '3', 0\) has cost 'ten'"),
        (streets().replace('source="2" ', ""), "lacks a source"),
        ('<!DOCTYPE g [<!ENTITY a "b">]>' + streets(), "XML entities"),
        ("<graphml></graphml>", "one graph, not 0"),
    ],
    ids=range(5),
)
def test_refusals(file, text, message):
    with pytest.raises(InputError, match=rf"g\.graphml.*{message}"):
        read_network(file(text, "g.graphml"), columns={"cost": "length"})

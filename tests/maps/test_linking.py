"""Service lines, joins, heights, points alone and areas."""

import pickle

import networkx as nx
import numpy as np
import pytest
import shapely
from map_layers import UTM, collection, feature, frame, site, square, street, utm

import dcdsl
from dcdsl import Infeasible, InputError, connect, each, read_map, solve, to_geopandas
from dcdsl.model.geometry import distances

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "ignore:.*(--join-crossings|--spurs)")

HIGH = street((0, 0), (100, 0), street="High", length=100)


def cost(network, *nodes):
    return solve(network, connect(nodes), effort=0).cost


def as_graph(network):
    graph = nx.MultiGraph()
    graph.add_nodes_from(network.nodes)
    graph.add_weighted_edges_from(network.edges)
    return graph


def test_a_house_is_no_way_from_one_street_to_another():
    lines = HIGH, street((0, 20), (100, 20)), street((100, 0), (100, 20))
    sites = collection(site("plant", 0, 0), site("between", 10, 10), site("end", 0, 20))
    network, _ = read_map(collection(*lines), sites, service_lines=15)
    assert network.leaves == {"between"} and as_graph(network).degree("between") == 2
    assert cost(network, "plant", "between", "end") == pytest.approx(230)


def test_stray_fragments_strand_nobody_however_many_are_nearer():
    strays = [street((50, y), (60, y)) for y in (7, 8, 9, 10, 11)]
    sites = site("plant", 0, 0), site("on", 55, 10), site("beside", 56, 12)
    [network] = read_map(collection(HIGH, *strays, *sites), service_lines=50, join=0)
    assert cost(network, "plant", "on", "beside") == pytest.approx(56 + 10 + 12)


@pytest.mark.filterwarnings("ignore:.*(--join-crossings|--spurs)")
@pytest.mark.parametrize("epsg", [UTM, 4326])
def test_each_footprint_gets_the_shortest_line_from_its_wall(epsg):
    rng = np.random.default_rng(0)
    bends = rng.uniform(0, 900, (60, 1, 2)) + rng.normal(0, 40, (60, 4, 2)).cumsum(axis=1)
    roads = frame(*(street(*line.tolist()) for line in bends))
    houses = frame(*(square(x, y, 8) for x, y in rng.uniform(0, 900, (150, 2)).tolist()))
    network, found = read_map(roads.to_crs(epsg), houses, service_lines=400, join=0)
    graph = as_graph(network)
    shortest = [min(w for *_, w in graph.edges(node, data="weight")) for node in found]
    assert shortest == pytest.approx(list(houses.distance(roads.union_all())), rel=0.01, abs=0.05)
    assert max(degree for _, degree in graph.degree(found)) <= 6
    graph.remove_nodes_from(found)
    assert graph.size("weight") == pytest.approx(roads.length.sum(), rel=0.005)
    assert pickle.loads(pickle.dumps(network)) == network


def test_a_cost_for_each_unit_of_length():
    house = collection(site("house", 30, 8))
    network, _ = read_map(collection(HIGH), house, service_lines=10, cost_per_length=5)
    assert [edge[2] for edge in network.edges] == pytest.approx([150, 350, 40])
    priced = collection(
        street((0, 0), (100, 0), cost=10, existing=False), street((100, 0), (200, 0), existing=True)
    )
    houses = collection(site("house", 30, 8), site("far", 150, 1))
    network, _ = read_map(priced, houses, service_lines=10, cost_per_length=5)
    assert [edge[2] for edge in network.edges] == pytest.approx([3, 7, 0, 0, 40, 5])
    assert network.existing_ids == (2, 3)
    with pytest.warns(UserWarning, match="--cost-per-length"):
        read_map(priced, houses, service_lines=10)


def test_a_site_out_of_reach_is_counted_and_can_go_unserved():
    sites = collection(site("plant", 0, 0), site("near", 10, 5), site("far", 50, 80))
    with pytest.warns(UserWarning, match="1 site.*'far' in layer1 lies 80 m from"):
        network, _ = read_map(collection(HIGH), sites, service_lines=20)
    served = each(["near", "far"]).reaches_any(["plant"])
    assert solve(network, served.or_pay(99)).unserved == {"far"}
    with pytest.raises(Infeasible, match=r"gap of 80 .* --service-lines"):
        solve(network, served)


def test_a_free_snap_says_how_far_it_moved_points_on_named_lines_too():
    named = street((0, 0), (100, 0), u=1, v=2)
    for line in (HIGH, named):
        with pytest.warns(UserWarning, match="2 points for free, by 93 m in all.* 90 m, of 'far'"):
            network, _ = read_map(
                collection(line), collection(site("a", 0, 3), site("far", 10, 90)), snap=100
            )
        assert cost(network, "a", "far") == 10
        with pytest.raises(InputError, match="'far' in layer1 lies 90 m from the nearest line"):
            read_map(collection(line), collection(site("far", 10, 90)), snap=50)


def test_layers_that_number_their_features_alike_stay_apart():
    houses = collection(square(10, 5, 4, id=1), square(40, 5, 4, id=2))
    plants = collection(square(90, 5, 4, id=1))
    with pytest.warns(UserWarning, match="another place is called '1'"):
        _, first, second = read_map(collection(HIGH), houses, plants, service_lines=9)
    assert (first, second) == ({"1": {"id": 1}, "2": {"id": 2}}, {"layer2-1": {"id": 1}})


def test_names_that_repeat_do_not_merge_buildings():
    shops = collection(
        *(square(x, 5, 4, name=name) for x, name in [(9, "Shop"), (40, "Shop"), (70, None)])
    )
    with pytest.warns(UserWarning, match="both called 'Shop'"):
        assert len(read_map(collection(HIGH), shops, service_lines=9)[1]) == 3


@pytest.mark.filterwarnings("ignore:.*--join-crossings")
@pytest.mark.parametrize("epsg", [UTM, 4326])
@pytest.mark.parametrize(
    ("side", "length"),
    [
        ([[(50, 0), (50, 50)]], 100),  # touches in a T
        ([[(50, 0.3), (50, 50)]], 100),  # stops short
        ([[(50, -0.4), (50, 50)]], 100),  # overshoots
        ([[(100.3, 0), (100.3, 50)]], 150.3),  # misses the corner
        ([[(50, -50), (50, 0)], [(50, 0), (50, 50)]], 100),  # two halves meet on the street
    ],
)
def test_near_misses_are_noted_and_joined_on_request(side, length, epsg):
    lines = HIGH, *(street(*line) for line in side)
    layer = frame(*lines, site("a", 0, 0), site("b", *side[-1][-1])).to_crs(epsg)
    with pytest.warns(UserWarning, match=r"near miss.*features\[\d\] ends .* --join"):
        [apart] = read_map(layer)
    with pytest.raises(Infeasible, match=r"On the map.*--join"):
        cost(apart, "a", "b")
    assert cost(read_map(layer, join=0.5)[0], "a", "b") == pytest.approx(
        length, rel=0.003 * (epsg != UTM), abs=1e-6
    )


@pytest.mark.filterwarnings("ignore:.*--join-crossings")
def test_a_join_leaves_bridges_and_true_junctions_alone():
    bridge, stub = street((30, -20), (30, 20)), street((100, 0), (99.8, 1))
    chain = [street((-x - 0.2, 0), (-x, 0)) for x in (0, 0.2, 0.4, 0.6)]
    layer = collection(HIGH, bridge, stub, *chain)
    assert read_map(layer, join=1.5)[0].edges == read_map(layer)[0].edges


def test_a_tunnel_is_not_a_junction():
    road = street((0, 0, 0), (50, 0, 0), (99, 0, 0))
    tunnel = street((50, -50, -20), (50, 0, -20), (50, 50, -20))
    layer = collection(road, tunnel, site("a", 0, 0), site("b", 50, 50), site("c", 50, -50))
    with pytest.warns(UserWarning, match="heights differ, by 20 at 500050 5400000.*--heights"):
        assert cost(read_map(layer)[0], "a", "b") == 100
    [network] = read_map(layer, heights=True, join=1)
    assert cost(network, "b", "c") == 100 and not nx.has_path(as_graph(network), "a", "b")


def test_heights_count_in_lengths_on_request():
    slope = collection(street((0, 0, 0), (40, 0, 30)))
    with pytest.warns(UserWarning, match="would measure 50 and not 40"):
        read_map(slope)
    assert read_map(slope, heights=True)[0].edges[0][2] == 50


@pytest.mark.parametrize(
    "kind", ["scattered", "grid", "row", "slanted row", "twins", "globe", "one"]
)
def test_points_alone_keep_their_spanning_tree(kind):
    rng, steps = np.random.default_rng(1), np.arange(6.0)
    points = {
        "scattered": rng.uniform(0, 1e4, (60, 2)) * [1, 0.01] + 5e6,
        "grid": np.array(np.meshgrid(steps, steps)).reshape(2, -1).T,
        "row": np.column_stack((steps**2, 0 * steps)),
        "slanted row": np.column_stack((steps, 3 * steps)) * 0.1 + 1e3,
        "twins": rng.integers(0, 3, (20, 2)).astype(float),
        "globe": np.column_stack((rng.uniform(120, 240, 60), rng.uniform(50, 89, 60))),
        "one": np.ones((1, 2)),
    }[kind]
    if lonlat := kind == "globe":
        points[:, 0] -= 360 * (points[:, 0] > 180)
    layer = collection(*(feature("Point", point) for point in points.tolist()), epsg=None)
    network, places = read_map(layer, planar=not lonlat)
    everything = nx.Graph()
    for one, point in enumerate(points):
        away = distances(points[:one], point[None], lonlat)
        everything.add_weighted_edges_from((one, other, d) for other, d in enumerate(away))
    found, best = (nx.minimum_spanning_tree(g) for g in (as_graph(network), everything))
    assert nx.is_connected(found) and len(network.edges) <= 3 * len(places) == 3 * len(points)
    assert found.size("weight") == pytest.approx(best.size("weight"))


def test_areas_are_neighbours_across_a_border_and_not_at_a_corner():
    blocks = [square(10 * x, 10 * y, 10, name=f"{x}{y}") for x in (0, 1) for y in (0, 1)]
    layer = collection(*blocks, square(20.2, 0, 10, name="isle"))
    with pytest.warns(UserWarning, match="border with no other: 'isle'"):
        network, areas, _ = read_map(layer, collection(site("well", 2, 1)))
    assert list(areas) == ["00", "01", "10", "11", "isle"]
    assert network.edges == (
        ("00", "01", 10), ("00", "10", 10), ("00", "well", 5), ("01", "11", 10), ("10", "11", 10),
    )  # fmt: skip
    assert read_map(layer, join=0.25)[0].ids_between("10", "isle")


def test_buildings_join_a_street_graph_and_the_answer_keeps_its_system():
    graph = nx.MultiGraph(crs=f"EPSG:{UTM}")
    graph.add_nodes_from((n, dict(zip("xy", utm(100 * n, 0), strict=True))) for n in (0, 1))
    bent = shapely.LineString([utm(100, 0), utm(100, 20), utm(0, 20), utm(0, 0)])
    graph.add_edge(0, 1, length=140, name="Ring", geometry=bent)
    house = frame(square(30, 25, 1, name="house")).to_crs(4326)
    network, _ = read_map(dcdsl.from_networkx(graph), house, service_lines=10)
    plan = to_geopandas(solve(network, each(["house"]).reaches_any([0])))
    assert plan.crs == UTM and plan.name.tolist() == ["Ring", "house"]
    assert plan.length.tolist() == pytest.approx([50.5, 5], abs=0.51)
    assert plan["length"][0] == pytest.approx(plan.length[0])
    whole = dcdsl.to_geojson(solve(dcdsl.from_networkx(graph), connect([0, 1])))
    assert str(UTM) in str(whole["crs"]) and whole["features"][0]["properties"]["name"] == "Ring"
    with pytest.warns(UserWarning, match=r"\(9.0, 48.7\) lies 5,4\d\d,\d\d\d from the nearest"):
        network.nearest_node(9.0, 48.7)


def test_service_lines_across_the_antimeridian():
    halves = [[(179.999, -16.8), (180, -16.8)], [(-180, -16.8), (-179.999, -16.8)]]
    road = collection(feature("MultiLineString", halves), epsg=None)
    places = {"a": (179.9995, -16.8001), "b": (-179.9995, -16.7999)}
    houses = collection(*(feature("Point", at, name=n) for n, at in places.items()), epsg=None)
    assert cost(read_map(road, houses, service_lines=20)[0], "a", "b") == pytest.approx(
        128.7, abs=0.1
    )


@pytest.mark.parametrize(
    ("layer", "options", "words"),
    [
        ([HIGH], {"service_lines": 5}, "no points or footprints to join"),
        ([HIGH], {"heights": True}, "these lines have none"),
        ([HIGH], {"join": -1}, "join must be"),
        ([HIGH], {"crs": "EPSG:1"}, "no known system"),
        ([HIGH], {"columns": {"demand": "kw"}}, "column 'kw'"),
        ([street((0, 0), (1, 0), cost=3)], {"cost_per_length": 2}, "has no effect"),
        ([site("a", 0, 0)], {"snap": 5}, "--snap is for a map of lines"),
        ([site("a", 0, 0)], {"join": 5}, "--join is for a map of lines"),
        ([site("a", 0, 0)], {"columns": {"cost": "x"}}, "is for lines"),
        ([site("a", 0, 0)], {"columns": {"node": "code"}}, "No point has the property 'code'"),
        ([feature("Polygon", [[[0, 0], ["x", 1]]])], {}, "not made of rings"),
        ([], {}, "no lines, points or areas"),
    ],
)
def test_no_option_is_ignored(layer, options, words):
    with pytest.raises(InputError, match=words):
        read_map(collection(*layer), **options)


def test_what_the_lines_of_a_plan_carry():
    sites = (site(name, 10 * at, 0) for at, name in enumerate("abcd"))
    network = dcdsl.from_geojson(collection(street((0, 0), (30, 0)), *sites))

    def flows(spec):
        return [
            f["properties"]["dcdsl_flow"]
            for f in dcdsl.to_geojson(solve(network, spec))["features"]
        ]

    assert flows(dcdsl.charge({"a": 4, "b": -7, "c": -2, "d": 8}) >= 0) == [3, 4, 6]
    assert flows(dcdsl.root("a").collects({"b": 2, "c": 5}, at_least=7)) == [7, 5]
    assert flows(dcdsl.root("d").spans(at_least=3)) == [1, 2]
    assert flows(connect(["a", "b"])) == [None]


def test_a_table_from_postgis_names_its_system(tmp_path):
    (path := tmp_path / "roads.csv").write_text('id,geom\n1,"SRID=27700;LINESTRING (0 0, 3 4)"\n')
    network = dcdsl.read_network(path)
    assert network.edges == (("0 0", "3 4", 5),) and "27700" in network.origin.features.system

"""GeoJSON lines, there and back."""

import copy
import json
from contextlib import suppress
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dcdsl import InputError, Network, connect, from_geojson, solve, to_geojson


def feature(kind, coordinates, **properties):
    geometry = {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def line(*positions, **properties):
    return feature("LineString", list(map(list, positions)), **properties)


def point(x, y, **properties):
    return feature("Point", [x, y], **properties)


def layer(*features, **members):
    return {"type": "FeatureCollection", **members, "features": list(features)}


CROSSING = layer(
    line((0, 0), (1, 0), (2, 0), (8, 0), street="High", price=40) | {"id": "w1"},
    line((2, -3, 10), (2, 0, 11), (2, 4, 12), street="Mill", price=7),
    point(0, 0, name="plant"),
    point(2, 4, name="school", toll=5),
    crs={"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::25832"}},
)


def test_lines_meet_at_inner_vertices_and_share_their_cost_by_length():
    assert from_geojson(CROSSING).edges == (
        ("plant", "2 0", 2),
        ("2 0", "8 0", 6),
        ("2 -3", "2 0", 3),
        ("2 0", "school", 4),
    )
    assert [cost for *_, cost in from_geojson(CROSSING, cost="price").edges] == [10, 30, 3, 4]
    assert from_geojson(CROSSING, cost="price", split=False).edges == (
        ("plant", "8 0", 40),
        ("2 -3", "school", 7),
    )


def test_the_answer_has_the_users_properties_and_reads_back():
    data = copy.deepcopy(CROSSING)
    network = from_geojson(SimpleNamespace(__geo_interface__=data), node_cost="toll")
    assert data == CROSSING
    data["features"][0]["properties"].clear()
    solution = solve(network, connect(["plant", "school"]))
    answer = json.loads(json.dumps(to_geojson(solution)))
    high, mill = answer["features"]
    assert (solution.cost, answer["crs"], high["id"]) == (11, CROSSING["crs"], "w1")
    assert high["geometry"]["coordinates"] == [[0, 0], [1, 0], [2, 0]]
    assert mill["geometry"]["coordinates"] == [[2, 0, 11], [2, 4, 12]]
    assert (high["properties"]["street"], mill["properties"]["dcdsl_edge"]) == ("High", 3)
    assert from_geojson(answer).edges == solution.edges


def test_degrees_give_metres_and_large_numbers_a_plane():
    london_to_paris = line((-0.1278, 51.5074), (2.3522, 48.8566))
    assert from_geojson(london_to_paris).edges[0][2] == pytest.approx(343_600, rel=1e-3)
    assert from_geojson(line((179.5, 0), (-179.5, 0))).edges[0][2] == pytest.approx(111_195, 1e-5)
    assert from_geojson(line((500_000, 0), (500_003, 4))).edges[0][2] == 5


def test_parts_repeated_vertices_and_rounding_noise():
    parts = [[[0, 0], [0.1 + 0.2, 0], [0.3, 0], [1, 0], [1, 0]], [[0.3, 0], [0.3, 2]]]
    network = from_geojson(layer(feature("MultiLineString", parts)), lonlat=False)
    assert [edge[:2] for edge in network.edges] == [
        ("0 0", "0.3 0"),
        ("0.3 0", "1 0"),
        ("0.3 0", "0.3 2"),
    ]


def test_lines_that_cross_without_a_vertex_do_not_meet():
    assert len(from_geojson(layer(line((0, 0), (2, 2)), line((0, 2), (2, 0)))).edges) == 2


def test_lines_may_name_their_ends():
    data = layer(
        line((0, 0), (1, 1), (2, 0), FROM="007", TO=7.0, Cost=3),
        line((1, 1), (9, 9), FROM=7, TO="far", Cost=None, built="yes"),
        point(5, 5, name="alone"),
    )
    network = from_geojson(data, existing="built")
    assert (network.edges, network.existing_ids) == ((("007", 7, 3), (7, "far", 0)), (1,))
    assert network.coordinates["alone"] == (5, 5)


def test_a_point_snaps_only_as_far_as_asked():
    data = layer(line((13, 52), (13.001, 52), (13.002, 52)), point(13.001, 52.0001, id="house"))
    with pytest.raises(InputError, match=r"features\[1\] lies 11.12 m from the nearest line"):
        from_geojson(data)
    assert from_geojson(data, snap=12).nodes == ("13 52", "house", "13.002 52")


def test_points_beside_a_straight_line_cut_it_in_order():
    street = line((10, 0, 50), (0, 0, 40), cost=20)
    data = layer(street, point(2, 1, id="a"), point(7, -1, id="b"), point(5, 0, id="c"))
    network = from_geojson(data, snap=1, lonlat=False)
    assert network.edges == (("10 0", "b", 6), ("b", "c", 4), ("c", "a", 6), ("a", "0 0", 4))
    [used] = to_geojson(solve(network, connect(["a", "c"])))["features"]
    assert used["geometry"]["coordinates"] == [[5, 0, 45], [2, 0, 42]]


def test_a_point_on_a_line_needs_no_snap():
    network = from_geojson(layer(line((13, 52), (13.3, 52.1)), point(13.1, 52 + 0.1 / 3, id="a")))
    assert [edge[:2] for edge in network.edges] == [("13 52", "a"), ("a", "13.3 52.1")]


def test_both_directions_of_a_street_are_cut():
    data = layer(line((0, 0), (4, 0)), line((4, 0), (0, 0)), point(1, 1, id="a"))
    assert [edge[2] for edge in from_geojson(data, snap=1, lonlat=False).edges] == [1, 3, 3, 1]


def test_the_nearest_place_is_measured_on_the_earth():
    diagonal = layer(line((0, 60), (0.002, 60.001)), point(0.002, 60, id="a"))
    assert from_geojson(diagonal, snap=80).coordinates["a"] == pytest.approx((0.001, 60.0005))
    date_line = layer(line((179.9, 0), (-179.9, 0)), point(-179.95, 0.0001, id="a"))
    network = from_geojson(date_line, snap=12)
    assert network.coordinates["a"] == (-179.95, 0)
    assert [edge[2] for edge in network.edges] == pytest.approx([16_679, 5_560], abs=1)


@pytest.mark.parametrize("cost", [None, "price"])
def test_points_that_share_a_place_each_keep_their_node(cost):
    houses = point(5, 1, id="a"), point(5, -1, id="b", toll=3, built=True), point(5, -1, id="b")
    data = layer(line((0, 0), (4, 0), price=4, built=False), *houses)
    network = from_geojson(
        data, cost=cost, node_cost="toll", existing="built", snap=2, lonlat=False
    )
    assert network.edges == (("0 0", "a", 4), ("b", "a", 0))
    solution = solve(network, connect(["0 0", "b"]))
    assert solution.cost == 7
    assert from_geojson(to_geojson(solution), lonlat=False).edges == solution.edges


def test_snapping_finds_the_nearest_of_many_lines():
    rng = np.random.default_rng(0)
    starts = rng.uniform(0, 100, (900, 2))
    ends = starts + rng.normal(size=(900, 2)) * rng.choice([1, 30], (900, 1), p=[0.97, 0.03])
    sites = rng.uniform(0, 100, (60, 2))
    lines = [line(start, end) for start, end in zip(starts.tolist(), ends.tolist(), strict=True)]
    points = [point(*site, id=number) for number, site in enumerate(sites.tolist())]
    network = from_geojson(layer(*lines, *points), snap=9, lonlat=False)
    samples = (starts + np.linspace(0, 1, 500)[:, None, None] * (ends - starts)).reshape(-1, 2)
    for number, site in enumerate(sites):
        moved = np.hypot(*(site - network.coordinates[number]))
        assert moved <= np.hypot(*(samples - site).T).min() + 1e-8
    total = np.hypot(*(ends - starts).T).sum()
    assert sum(edge[2] for edge in network.edges) == pytest.approx(total)


@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        ("{}", {}, "json.load"),
        ({"type": "Topology"}, {}, "type 'Topology'"),
        (layer(feature("Polygon", [])), {}, r"features\[0\] has a geometry of type 'Polygon'"),
        (layer({"type": "Feature", "geometry": None}), {}, "no geometry"),
        (line((0, 0)), {}, "two or more positions"),
        (line((0, 0), (1, float("nan"))), {}, "finite numbers"),
        (line((0, 0, 0), (1, 0, 10**400)), {}, "finite numbers"),
        (line((0, 0), (1, "2")), {}, "finite numbers"),
        (line((0, 0), (52, 130)), {"lonlat": True}, "Swap the two"),
        (CROSSING, {"cost": "prize"}, "No line has the property 'prize'.*'price'"),
        (CROSSING, {"cost": "street"}, r"features\[0\], property 'street': 'High' is not a"),
        (CROSSING, {"source": "street"}, "both source and target"),
        (CROSSING, {"snap": -1}, "snap must be"),
        (layer(line((0, 0), (1, 0), cost=1), line((1, 0), (2, 0))), {}, r"\[1\] has no 'cost'"),
        (layer(point(0, 0, toll=1), point(0, 0, toll=2)), {"node_cost": "toll"}, "gives it 1"),
        (layer(point(0, 0, id="a"), point(1, 0, id="a")), {}, "Two places are called 'a'"),
    ],
)
def test_mistakes_are_named(data, options, words):
    with pytest.raises(InputError, match=words):
        from_geojson(data, **options)


WORDS = st.sampled_from(["type", "Feature", "Point", "MultiPoint", "MultiLineString", "name", "id"])
WORDS |= st.sampled_from(["from", "to", "cost", "price", "toll", "crs", "properties", "EPSG:4326"])
JUNK = st.recursive(
    st.none() | st.booleans() | st.integers(-3, 9) | st.just(10**400) | st.floats() | WORDS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner, max_size=3),
    max_leaves=6,
)
NAMED = layer(line((0, 0), (1, 1), u="a", v="b", price=1), point(0, 0, name="a", toll=1))
OPTIONS = [{}, {"cost": "price"}, {"node_cost": "toll", "snap": 3}, {"existing": "price"}]


def slots(value):
    keys = value if isinstance(value, dict) else range(len(value)) if type(value) is list else ()
    for key in keys:
        yield value, key
        yield from slots(value[key])


@settings(max_examples=400)
@given(st.data())
def test_damaged_input_gives_a_network_or_an_input_error(data):
    holder = [copy.deepcopy(data.draw(st.sampled_from([CROSSING, NAMED])))]
    for _ in range(data.draw(st.integers(1, 3))):
        places = list(slots(holder))
        owner, key = places[data.draw(st.integers(0, len(places) - 1))]
        is_new = isinstance(owner, dict) and data.draw(st.booleans())
        owner[data.draw(WORDS) if is_new else key] = data.draw(JUNK)
    with suppress(InputError):
        assert isinstance(from_geojson(holder[0], **data.draw(st.sampled_from(OPTIONS))), Network)

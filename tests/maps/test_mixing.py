"""Layers of several kinds in one map, and inputs of hostile size."""

import geopandas
import networkx as nx
import numpy as np
import pytest
import shapely
from map_layers import UTM, collection, feature, frame, site, square, street, utm

import dcdsl
from dcdsl import InputError, TooLarge, connect, each, read_map, solve

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

HIGH = street((0, 0), (100, 0))


def served(network, customers, sources):
    return solve(network, each(customers).reaches_any(sources), method="exact").cost


def cost(network, *nodes):
    return solve(network, connect(nodes), effort=0).cost


@pytest.mark.parametrize("epsg", [UTM, 4326])
def test_villages_chain_to_each_other_and_to_a_grid(epsg):
    places = site("on", 200, 0), site("a", 500, 300), site("b", 500, 400), site("c", 900, -50)
    villages, grid = frame(*places).to_crs(epsg), street((0, 0), (1000, 0))
    assert served(*read_map(villages, frame(grid))) == pytest.approx(450, rel=0.005)
    grid["properties"]["existing"] = "yes"
    layers = read_map(villages, frame(site("station", 0, 0)), edges=frame(grid))
    assert served(*layers) == pytest.approx(450, rel=0.005)


def test_a_nearer_road_does_not_hide_the_grid():
    layers = collection(site("village", 50, 30)), collection(HIGH)
    with pytest.warns(UserWarning, match="no other line meets 1 existing line"):
        assert served(*read_map(*layers, edges=collection(street((0, 31), (90, 31))))) == 30


def test_lines_that_are_sources_meet_the_streets_that_they_cross():
    layers = collection(HIGH), collection(site("h", 90, 5)), collection(street((30, -9), (30, 70)))
    assert served(*read_map(*layers, service_lines=20)) == 65


def test_a_drawn_ferry_links_the_areas_at_its_ends():
    areas = collection(
        *(square(x, 0, 10, name=name) for x, name in [(0, "a"), (10, "b"), (90, "c")])
    )
    ferry = collection(street((19, 5), (88, 5), cost=7))
    network, _ = read_map(areas, edges=ferry, cost_per_length=2)
    assert network.edges == (("a", "b", 20), ("b", "c", 7))
    with pytest.raises(InputError, match="both ends at 'a'"):
        read_map(areas, edges=collection(street((1, 1), (2, 2))))


def test_an_existing_pipe_beside_the_street_is_noted_and_its_old_cost_asks_nothing():
    layers = [collection(HIGH), collection(street((0, 3), (60, 3), existing=True, cost=900))]
    sites = collection(site("h", 90, -5)), collection(site("plant", 0, 3))
    with pytest.warns(UserWarning, match="meets 1 existing line.* passes 3 .*--join"):
        read_map(layers, *sites, service_lines=9)
    assert served(*read_map(layers, *sites, service_lines=9, join=3)) == 38


@pytest.mark.parametrize("epsg", [UTM, 4326])
def test_crossings_are_noted_and_joined_on_request_but_for_bridges(epsg):
    ways = street((30, -20), (30, 0), (30, 20)), street((60, -20), (60, 20), bridge="yes")
    layer = frame(HIGH, *ways, site("a", 0, 0), site("b", 30, 20), site("c", 60, 20)).to_crs(epsg)
    with pytest.warns(UserWarning) as notes:
        read_map(layer)
    assert any("cross at 1 place" in str(note.message) for note in notes)
    [network] = read_map(layer, join_crossings=True)
    assert cost(network, "a", "b") == pytest.approx(50, rel=0.005)
    assert not nx.has_path(nx.Graph(edge[:2] for edge in network.edges), "a", "c")


def test_slivers_are_noted_and_closing_them_makes_no_corner_a_border():
    blocks = [square(x, y, 99.9, name=f"{x} {y}.") for x in (0, 100) for y in (0, 100)]
    assert len(read_map(collection(*blocks), join=0.5)[0].edges) == 4
    row = (
        square(0, 0, 100, name="a"),
        square(100, 0, 100),
        square(200.05, 0, 100),
        square(300.05, 0, 100),
    )
    with pytest.warns(UserWarning, match="slivers part 1 pair.*--join 1"):
        read_map(collection(*row))
    tips = square(0, 0, 100, name="a"), square(101, 101, 100, name="isle")
    assert read_map(collection(*tips), join=2)[0].ids_between("a", "isle")


def test_straight_service_lines_say_what_they_do_badly():
    houses = collection(square(40, 5, 20, name="front"), square(45, 30, 5, name="back"))
    with pytest.warns(UserWarning, match="1 possible service line would cross.*'back'.*--spurs"):
        read_map(collection(HIGH), houses, service_lines=50)
    ways = [street((-90, 0), (0, y), (100, y)) for y in (0, -4, -8, 35)]
    with pytest.warns(UserWarning, match="3 nearest streets of 1 site.*--spurs"):
        read_map(collection(*ways), collection(site("h", 50, 10)), service_lines=50)


@pytest.mark.parametrize("options", [{}, {"service_lines": 9}, {"join": 1}])
def test_a_plant_site_on_the_street_is_no_toll(options):
    plants = collection(site("west", 0, 0, capex=5), site("mid", 50, 0, capex=900))
    house, costs = collection(site("h", 80, 0)), {"node_cost": "capex"}
    network, houses, plants = read_map(collection(HIGH), house, plants, columns=costs, **options)
    assert (served(network, houses, plants), served(network, houses, ["mid"])) == (85, 930)


def test_raw_openstreetmap_keeps_streets_buildings_and_what_the_user_added():
    fence, added = street((0, 0), (0, 50), osm_id="2"), street((100, 0), (100, 9))
    lines = collection(street((0, 0), (100, 0), osm_id="1", highway="service"), fence, added)
    cut_off = feature("Polygon", [[utm(1, 1), utm(1, 1)]], osm_id="5", building="yes")
    park, house = square(0, 5, 9, osm_id="3"), square(50, 5, 9, osm_id="4", building="yes")
    with pytest.warns(UserWarning) as notes:
        network, houses = read_map(lines, collection(park, house, cut_off), service_lines=20)
    said = " ".join(str(note.message) for note in notes)
    assert "1 line of Open" in said and "1 area of Open" in said and "1 feature with no" in said
    assert list(houses) == ["layer1-1"] and sum(edge[2] for edge in network.edges) == 114


@pytest.mark.parametrize(
    ("layers", "words"),
    [
        ([[square(0, 0, 9, cost=3)]], "'cost' is not used.*node_cost=cost"),
        ([[street((0, 0), (9, 0), cost=1, reverse_cost=-1)]], "'reverse_cost' is not used"),
    ],
)
def test_a_column_that_looks_meaningful_is_named(layers, words):
    with pytest.warns(UserWarning, match=words):
        read_map(*(collection(*layer) for layer in layers))


def test_heights_in_feet_over_metres_and_systems_that_are_no_map():
    slope = geopandas.GeoSeries([shapely.LineString([(5e5, 45e5, 0), (5e5 + 30, 45e5, 131.2333)])])
    [network] = read_map(slope.set_crs("EPSG:26918+6360").to_frame("geometry"), heights=True)
    assert network.edges[0][2] == pytest.approx(50)
    with pytest.raises(InputError, match="nothing can be drawn"):
        read_map(collection(HIGH), crs="EPSG:4978")
    grid = 'ENGCRS["Works",EDATUM["W"],CS[Cartesian,2],AXIS["x",east],AXIS["y",north],'
    pipe = frame(feature("LineString", [[0, 0], [3, 4]]), epsg=grid + 'LENGTHUNIT["metre",1]]')
    assert read_map(pipe)[0].edges[0][2] == 5


def test_a_link_is_cut_at_the_antimeridian():
    ends = (feature("Point", [x, -16]) for x in (179.9, -179.7))
    network, places = read_map(collection(*ends, epsg=None))
    [link] = dcdsl.to_geopandas(solve(network, connect(places))).geometry
    assert link.geom_type == "MultiLineString" and link.length == pytest.approx(0.4)


def test_a_generous_join_is_refused_and_a_long_line_is_searched_in_pieces():
    ways = [street((x, y), (x + 9, y + 1)) for x in range(0, 400, 10) for y in range(0, 300, 10)]
    with pytest.raises(TooLarge, match="Give a shorter distance"):
        read_map(collection(*ways), join=1e5)
    x = np.arange(1000.0)
    wavy = frame(street(*np.column_stack((x, 3 * np.sin(x / 50))).tolist()))
    houses = frame(*(square(at, 9, 4) for at in range(5, 990, 31)))
    network, found = read_map(wavy, houses, service_lines=1e7)
    lengths = [length for tail, _, length in network.edges if tail in found]
    assert lengths == pytest.approx(houses.distance(wavy.geometry[0]).tolist())


def test_sites_far_from_a_large_map_get_their_nearest_street():
    ends = [(x, y) for x in range(0, 400, 10) for y in range(0, 400, 10)]
    roads = frame(*(street((x, y), (x + a, y + 10 - a)) for x, y in ends for a in (0, 10)))
    far = frame(*(site(str(x), x + 0.5, 9000) for x in range(100)))
    network, found = read_map(roads, far, service_lines=1e7)
    lengths = [length for tail, _, length in network.edges if tail in found]
    assert lengths == pytest.approx(far.distance(roads.union_all()).tolist())


def test_required_edges_stay_required_when_sites_cut_them():
    [roads] = read_map(collection(HIGH, street((100, 0), (100, 50))))
    network, _ = read_map(roads.with_required([0]), collection(site("h", 30, 5)), service_lines=9)
    assert network.required_ids == (0, 1)

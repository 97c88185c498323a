import warnings

import geopandas
import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from map_layers import UTM, utm
from shapely import LineString, Point, Polygon, box

import dcdsl

MAIN = LineString([(0, 0), (100, 0)])
TOLERANCE = 1.03
"""As the manual states it."""


def layer(*shapes, epsg=UTM, **columns):
    moved = shapely.transform(np.array(shapes), lambda places: places + utm(0, 0))
    return geopandas.GeoDataFrame(columns, geometry=moved, crs=UTM).to_crs(epsg)


def plan(streets, houses, plant=(0, 0), obstacles=(), epsg=UTM, **options):
    options = {"service_lines": 150, "spurs": 2} | options
    streets = streets if hasattr(streets, "crs") else layer(*streets, epsg=epsg)
    further = {"obstacles": layer(*obstacles)} if len(obstacles) else {}
    sites = layer(*houses), layer(Point(plant))
    network, houses, plants = dcdsl.read_map(streets, *sites, **further, **options)
    return dcdsl.solve(network, dcdsl.each(houses).reaches_any(plants), method="exact")


def drawn_by_dcdsl(solution):
    lines = dcdsl.to_geopandas(solution).to_crs(UTM)
    shapes = lines.geometry[lines.dcdsl_kind != "line"].dropna()
    return shapely.transform(np.asarray(shapes), lambda places: places - utm(0, 0))


def test_far_houses_share_a_line_that_leaves_the_street_at_a_slant():
    assert 243 < plan([MAIN], [Point(50, 100), Point(50, 110)]).cost < 245


def test_a_spur_branches_in_the_open():
    found = plan([MAIN], [Point(40, 50), Point(60, 50)], plant=(50, 0), spurs=1)
    assert found.cost == pytest.approx(50 + 10 * 3**0.5)


@pytest.mark.parametrize("x", [0, 100])
def test_a_footprint_has_a_door_at_each_end(x):
    assert 37.3 < plan([MAIN], [box(20, -20, 80, -10)], plant=(x, 0)).cost < 37.5


@pytest.mark.parametrize("epsg", [UTM, 4326])
def test_a_spur_goes_round_the_front_house(epsg):
    front = box(30, 10, 70, 20)
    found = plan([MAIN], [front, box(45, 25, 55, 35)], plant=(50, 0), spurs=1, epsg=epsg)
    assert found.cost == pytest.approx(500**0.5 + 10 + 250**0.5, rel=0.005)
    assert not shapely.intersects(drawn_by_dcdsl(found), front.buffer(-0.01)).any()


def test_no_line_slips_between_terraced_houses():
    terrace = [box(10, 10, 49.99, 20), box(50.01, 10, 90, 20)]
    assert plan([MAIN], [*terrace, Point(50, 25)], plant=(50, 0), spurs=1).cost > 90


def test_one_line_serves_two_houses_at_their_common_wall():
    assert plan([MAIN], [box(30, 10, 50, 20), box(50, 10, 70, 20)], (50, 0)).cost == 20


def test_a_courtyard_gets_one_way_through_the_block_with_a_note():
    block = box(20, 10, 80, 70) - box(30, 20, 70, 60)
    stray = LineString([(35, 55), (45, 55)])
    with pytest.warns(UserWarning, match="buildings wall in 2 sites"):
        found = plan([MAIN, stray], [block, box(45, 30, 55, 40), Point(50, 50)], plant=(50, 0))
    through = shapely.intersection(drawn_by_dcdsl(found), block.buffer(-0.01))
    assert shapely.length(through).sum() == pytest.approx(10, abs=0.1)


def test_a_courtyard_that_a_corner_closes_is_walled_in_though_it_has_a_path():
    sides = [box(20, 10, 70, 20), box(20, 20, 30, 70), box(30, 60, 80, 70), box(70, 20, 80, 60)]
    with pytest.warns(UserWarning, match="buildings wall in 1 site"):
        plan([MAIN, LineString([(35, 55), (45, 55)])], [*sides, Point(50, 30)])


def test_streets_that_all_lie_within_one_outline_still_serve():
    with pytest.warns(UserWarning, match="buildings wall in 1 site"):
        assert plan([MAIN], [box(-10, -10, 200, 50), Point(50, 20)]).cost == pytest.approx(90)


def test_a_point_within_a_footprint_takes_the_shortest_way_out():
    with pytest.warns(UserWarning, match="buildings wall in 1 site"):
        assert plan([MAIN], [box(40, 10, 60, 30), Point(50, 15)], (50, 0)).cost == pytest.approx(30)


def test_a_site_beyond_the_distance_is_reached_only_by_way_of_others():
    chain = [Point(50, 30), Point(50, 60)]
    assert plan([MAIN], chain, plant=(50, 0), service_lines=35).cost == pytest.approx(120)
    with pytest.warns(UserWarning, match="no line is within"), pytest.raises(dcdsl.Infeasible):
        plan([MAIN], chain[1:], service_lines=35)


def test_streets_keep_their_own_costs():
    dear = layer(MAIN, cost=[10_000])
    assert plan(dear, [Point(100, 1)], cost_per_length=3).cost == pytest.approx(600, rel=0.02)


def test_a_street_that_ends_on_another_is_joined_to_it():
    with warnings.catch_warnings(action="ignore"):
        found = plan([MAIN, LineString([(30, 0), (30, 90)])], [Point(30, 90)], spurs=9)
    assert found.cost == pytest.approx(120)


def test_a_snapped_point_moves_for_free():
    with pytest.warns(UserWarning, match="moved"):
        found = plan([MAIN], [Point(90, 2), Point(50, 20)], snap=3)
    assert found.cost == pytest.approx(130)


def test_a_factor_of_nothing_is_refused():
    with pytest.raises(dcdsl.InputError, match="above 0"):
        plan([MAIN], [Point(5, 5)], spurs=0)


def town(seed):
    """Coordinates on a coarse grid make ties, shared walls and sites on streets."""
    rng = np.random.default_rng(seed)
    step = rng.choice([0.01, 10])

    def places(*shape):
        return np.round(rng.random((*shape, 2)) * 120 / step) * step

    kinds = Point, lambda at: box(*at, *(at + rng.choice([10, 20, 30], 2)))
    houses = [kinds[rng.integers(2)](at) for at in places(rng.integers(1, 5))]
    streets = [line for line in shapely.linestrings(places(5, 3)) if line.length]
    obstacles = [rng.choice([Polygon, LineString])(at + places(3) / 3) for at in places(2)]
    options = {"plant": streets[0].coords[0], "spurs": rng.choice([1, 2, 4])}
    return streets, houses, [shape for shape in obstacles if shape.is_valid], options


@settings(max_examples=20)
@given(st.integers(0, 10**6))
def test_further_streets_never_make_the_optimum_much_dearer(seed):
    streets, houses, _, options = town(seed)
    with warnings.catch_warnings(record=True) as notes:
        warnings.simplefilter("always")
        plans = [plan(streets[:count], houses, service_lines=999, **options) for count in (1, 2, 5)]
    assert all(found.optimal for found in plans)
    # Which way leads out of a courtyard depends on the streets.
    if not any("wall in" in str(note.message) for note in notes):
        assert plans[1].cost <= TOLERANCE * plans[0].cost + 0.01
        assert plans[2].cost <= TOLERANCE * min(plans[0].cost, plans[1].cost) + 0.01


@settings(max_examples=30)
@given(st.integers(0, 10**6))
def test_no_candidate_is_too_long_or_crosses_what_it_must_go_round(seed):
    streets, houses, obstacles, options = town(seed)
    layers = layer(*streets, epsg=[UTM, 4326][seed % 2]), layer(*houses)
    further = {"obstacles": layer(*obstacles)} if obstacles else {}
    with warnings.catch_warnings(record=True) as notes:
        warnings.simplefilter("always")
        network, _ = dcdsl.read_map(*layers, service_lines=25, spurs=options["spurs"], **further)
    assert not [note for note in notes if note.category is RuntimeWarning]
    edges = network.origin.edges
    spurs = geopandas.GeoSeries(edges.courses.shapes()[edges.kind > 1], crs=layers[0].crs)
    spurs = spurs.to_crs(UTM).translate(*np.negative(utm(0, 0)))
    spurs = spurs[spurs.length > 0.01]
    assert (spurs.length <= 25.1).all()
    is_walled_in = any("wall in" in str(note.message) for note in notes)
    for shape in [*obstacles, *houses * (not is_walled_in)]:
        assert not spurs.intersects(shape.buffer(-0.01)).any()
    for fence in (shape for shape in obstacles if shape.geom_type == "LineString"):
        assert not spurs.crosses(fence).any()

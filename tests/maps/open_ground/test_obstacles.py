from itertools import combinations

import networkx as nx
import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from shapely import LineString, Point, box

from dcdsl.maps.open_ground.obstacles import detours, nearest_round, neighbours_round


def way(start, end, *obstacles, longest=np.inf):
    ends = np.array([start], float), np.array([end], float)
    return detours(*ends, np.array(obstacles, object), longest)[0]


def test_a_free_line_stays_straight():
    assert way((0, 0), (9, 0), box(2, 0, 4, 3)).equals(LineString([(0, 0), (9, 0)]))


def test_a_line_goes_round_a_lake_unless_that_is_too_long():
    lake = box(40, -30, 60, 30)
    assert way((0, 0), (100, 0), lake, longest=121).length == pytest.approx(120)
    assert way((0, 0), (100, 0), lake, longest=119) is None


def test_a_line_follows_a_round_shore_between_its_tangents():
    found = way((-200, 0), (200, 1e-3), Point(0, 0).buffer(100, quad_segs=200))
    assert found.length == pytest.approx(200 * 3**0.5 + 100 * np.pi / 3, rel=1e-4)


def test_a_line_goes_round_a_fence_and_not_through_its_posts():
    fence = LineString([(5, -12), (5, 0), (5, 20)])
    found = way((0, 0), (10, 0), fence)
    assert found.length == pytest.approx(26, abs=0.01) and not found.intersects(fence)


def test_areas_that_touch_in_a_corner_leave_no_gap():
    assert way((-1, 1), (1, -1), box(0, 0, 9, 9), box(-9, -9, 0, 0)).length > 25


@pytest.mark.parametrize("obstacle", [box(-1, -1, 1, 1), box(-1, -1, 1, 1).exterior])
def test_no_way_leads_into_an_obstacle_or_a_ring(obstacle):
    assert way((0, 0), (5, 0), obstacle) is None


def test_points_on_one_bank_are_neighbours_past_those_on_the_other():
    points = np.array([(0, 1), (50, -1), (100, 1), (50, 200)], float)
    river = np.array([LineString([(-999, 0), (999, 0)])])
    assert [0, 2] in neighbours_round(points, river).tolist()


def test_the_nearest_street_is_on_this_bank():
    streets = shapely.linestrings([[(-50, y), (50, y)] for y in (-2, -4, -6, 30)])
    river, pond = LineString([(-999, 0), (999, 0)]), box(20, 5, 25, 10)
    starts = np.array([(3.0, 1), (22, 7)])
    street, feet, _ = nearest_round(starts, streets, np.array([river, pond]))
    assert street.tolist() == [3, -1] and feet[0] == pytest.approx((3, 30))


def landscape(seed):
    rng = np.random.default_rng(seed)
    corner = np.array([500_000, 5_400_000]) * rng.integers(2)
    shapes = [
        kind(corner + rng.random(2) * 100 + rng.normal(0, rng.choice([5, 25]), (4, 2)))
        for kind in rng.choice([shapely.polygons, shapely.linestrings], rng.integers(1, 7))
    ]
    return np.array(shapes), corner + rng.random((6, 2)) * 140 - 20


def exact_distances(obstacles, points):
    """By the whole visibility graph."""
    blocks = shapely.union_all(shapely.buffer(shapely.make_valid(obstacles), 1e-3, quad_segs=1))
    places = np.concatenate((points, shapely.get_coordinates(blocks)))
    pairs = np.array(list(combinations(range(len(places)), 2)))
    lines, solid = shapely.linestrings(places[pairs]), blocks.buffer(-1e-4)
    shapely.prepare(solid)
    graph, is_free = nx.empty_graph(len(points)), ~shapely.intersects(solid, lines)
    graph.add_weighted_edges_from(
        zip(*pairs[is_free].T, shapely.length(lines[is_free]), strict=True)
    )
    return [nx.single_source_dijkstra_path_length(graph, start) for start in range(len(points))]


@settings(max_examples=25)
@given(st.integers(0, 10**6))
def test_a_way_is_found_if_there_is_one_and_is_free_and_the_shortest(seed):
    obstacles, points = landscape(seed)
    pairs, best = np.array(list(combinations(range(6), 2))), exact_distances(obstacles, points)
    areas = obstacles[shapely.get_dimensions(obstacles) == 2]
    solid = shapely.union_all(shapely.buffer(shapely.make_valid(areas), -1e-3))
    ways = detours(points[pairs[:, 0]], points[pairs[:, 1]], obstacles)
    for (start, end), found in zip(pairs.tolist(), ways, strict=True):
        assert (found is not None) == (end in best[start])
        if found is not None:
            assert best[start][end] - 0.05 <= found.length <= best[start][end] + 0.05
            assert [found.coords[0], found.coords[-1]] == [*map(tuple, points[[start, end]])]
            assert not found.intersects(solid)
            assert not found.intersects(obstacles[shapely.get_dimensions(obstacles) == 1]).any()

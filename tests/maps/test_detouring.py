import warnings

import geopandas
import numpy as np
import pytest
import shapely
from map_layers import UTM, utm
from shapely import LineString, Point, box

import dcdsl

LAKE = box(40, -30, 60, 30)
RIVER = LineString([(-5000, 0), (5000, 0)])


def layer(*shapes, epsg=UTM):
    moved = shapely.transform(np.array(shapes), lambda places: places + utm(0, 0))
    return geopandas.GeoDataFrame(geometry=moved, crs=UTM).to_crs(epsg)


def connected(*layers, obstacles, **options):
    network, *sites = dcdsl.read_map(*layers, obstacles=layer(*obstacles), **options)
    return dcdsl.solve(network, dcdsl.connect([name for names in sites for name in names]))


@pytest.mark.parametrize("epsg", [UTM, 4326])
def test_a_link_between_points_goes_round_a_lake(epsg):
    found = connected(layer(Point(0, 0), Point(100, 0), epsg=epsg), obstacles=[LAKE])
    assert found.cost == pytest.approx(120, rel=0.004)
    assert dcdsl.to_geopandas(found).to_crs(UTM).length.sum() == pytest.approx(120)


def test_points_along_a_river_keep_to_their_banks():
    points = [Point(10 * step, (-1) ** step) for step in range(800)]
    found = connected(layer(*points), obstacles=[LineString([(-100, 0), (9000, 0)])])
    assert found.cost == pytest.approx(2 * 399 * 20 + 210, abs=0.1)


def test_a_site_within_an_obstacle_is_noted():
    points = layer(Point(0, 0), Point(50, 0), Point(100, 0))
    with pytest.warns(UserWarning, match="no way to 1 site"), pytest.raises(dcdsl.Infeasible):
        connected(points, obstacles=[LAKE])


def test_a_link_between_areas_goes_round():
    areas = layer(box(-50, -50, 50, 50), box(50, -50, 150, 50))
    assert connected(areas, obstacles=[LAKE]).cost == pytest.approx(120)


def test_a_gap_is_closed_round_an_obstacle_and_a_drawn_line_is_exempt():
    streets = layer(LineString([(0, 0), (70, 0)]), LineString([(78, 0), (200, 0)]))
    obstacles = [LAKE, LineString([(74, -3), (74, 3)])]
    found = connected(streets, layer(Point(0, 0), Point(200, 0)), obstacles=obstacles, join=9)
    assert found.cost == pytest.approx(202, abs=0.05)


def test_a_service_line_goes_round_and_then_straight_to_the_street():
    street, sites = layer(LineString([(0, 0), (100, 0)])), layer(Point(0, 0), box(45, 30, 55, 40))
    found = connected(street, sites, obstacles=[box(39, 10, 90, 22)], service_lines=99)
    assert found.cost == pytest.approx(39 + 22 + 10)


@pytest.mark.parametrize("spurs", [None, 1])
def test_the_street_on_this_bank_serves_where_three_across_the_river_are_nearer(spurs):
    streets = layer(*(LineString([(0, y), (100, y)]) for y in (-2, -4, -6, 40)))
    sites = layer(Point(50, 40), Point(50, 1))
    with warnings.catch_warnings(action="ignore"):
        found = connected(streets, sites, obstacles=[RIVER], service_lines=99, spurs=spurs)
    assert found.cost == pytest.approx(39)


@pytest.mark.parametrize("spurs", [None, 1])
def test_a_site_that_an_obstacle_cuts_off_is_noted(spurs):
    layers = layer(LineString([(0, -5), (100, -5)])), layer(Point(50, 5))
    with pytest.warns(UserWarning, match="behind or within an obstacle"):
        dcdsl.read_map(*layers, obstacles=layer(RIVER), service_lines=99, spurs=spurs)

"""Maps that could be taken for what they are not: each is read rightly, or gets a note."""

import itertools
import sys

import geopandas
import pytest
from map_layers import UTM, collection, feature, frame, site, street

from dcdsl import (
    InputError,
    connect,
    from_geojson,
    read_map,
    solve,
    to_geojson,
    to_geopandas,
    write_solution,
)

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def line(*positions, **properties):
    return feature("LineString", list(map(list, positions)), **properties)


def length(network):
    return sum(cost for *_, cost in network.edges)


@pytest.mark.parametrize("epsg", [4171, 4612, 4807])
def test_any_geographic_system_is_measured_in_metres(epsg):
    east = frame(line((2, 48), (2.01, 48)), epsg=4326).to_crs(epsg)
    assert length(from_geojson(east)) == pytest.approx(744, abs=1)
    assert length(read_map(collection(*east.iterfeatures(), epsg=epsg))[0]) == pytest.approx(
        744, abs=1
    )


@pytest.mark.parametrize(("epsg", "words"), [(3857, "Mercator.* 20\\d%"), (4087, "20\\d%")])
def test_a_system_that_distorts_lengths_gets_a_note_and_a_way_out(epsg, words):
    road = frame(line((10, 60), (10.018, 60)), epsg=4326).to_crs(epsg)
    with pytest.warns(UserWarning, match=f"{words}.*--crs"):
        assert length(read_map(road)[0]) == pytest.approx(2004, abs=1)
    for crs in (4326, "EPSG:25832"):
        assert length(read_map(road, crs=crs)[0]) == pytest.approx(1003, abs=3)


def test_feet_are_called_feet():
    with pytest.warns(UserWarning, match="US survey foot"):
        read_map(frame(line((-74, 40.7), (-74, 40.71)), epsg=4326).to_crs(2263))


def test_a_layer_in_degrees_needs_the_system_of_the_map():
    road = collection(street((0, 0), (100, 0)), epsg=None)
    house = frame(site("house", 30, 8)).to_crs(4326)
    with pytest.raises(InputError, match=r"layer1 is in degrees.*--crs"):
        read_map(road, house, service_lines=10)
    assert length(read_map(road, house, service_lines=10, crs=UTM)[0]) == pytest.approx(108)


@pytest.mark.parametrize("crs", [UTM, "+proj=tmerc +lon_0=9.1 +x_0=500000 +ellps=GRS80"])
@pytest.mark.parametrize("name", ["plan.geojson", "plan.gpkg"])
def test_the_system_of_a_frame_comes_back(tmp_path, crs, name):
    roads = frame(street((0, 0), (100, 0)), epsg=crs)
    network = from_geojson(roads)
    write_solution(tmp_path / name, solve(network, connect(network.nodes)))
    assert geopandas.read_file(tmp_path / name, layer=0).crs == roads.crs


def test_geojsons_own_system_comes_back_as_a_gis_names_it():
    crs = {"type": "name", "properties": {"name": "urn:ogc:def:crs:OGC:1.3:CRS84"}}
    network = from_geojson(collection(line((9, 54), (9.1, 54))) | {"crs": crs})
    assert to_geopandas(solve(network, connect(network.nodes))).crs == 4326


def test_a_length_that_disagrees_with_the_drawing():
    pipes = collection(street((0, 0), (20, 0), Length=300), street((20, 0), (23.4, 0), Length=3))
    with pytest.warns(UserWarning, match="'Length' disagrees on 1 line.* 20 m long and says 300"):
        read_map(pipes)
    assert length(read_map(pipes, columns={"cost": "Length"})[0]) == 303


def test_the_parts_of_a_line_in_any_order_and_direction():
    parts = [[0, 0], [3, 4]], [[3, 4], [6, 0]], [[6, 0], [6, 1], [8, 1]]
    for order in itertools.permutations(parts):
        for turned in ([*order], [order[0], order[1][::-1], order[2]]):
            pipe = feature("MultiLineString", turned, u="a", v="b")
            assert from_geojson(pipe, lonlat=False).edges == (("a", "b", 13),)
    with pytest.warns(UserWarning, match="do not make one line"):
        from_geojson(feature("MultiLineString", [parts[0], parts[2]], u="a", v="b"))


def test_a_cut_line_shares_out_its_length_and_cost_and_an_edit_is_seen():
    layer = collection(
        street((0, 0), (100, 0), length=100, cost=50, bore=9), site("a", 0, 0), site("b", 20, 0)
    )
    answer = to_geojson(solve(from_geojson(layer), connect(["a", "b"])))
    [used] = (each["properties"] for each in answer["features"])
    assert (used["length"], used["cost"], used["bore"], length(from_geojson(answer))) == (
        20,
        10,
        9,
        10,
    )
    used["cost"] = 70
    with pytest.warns(UserWarning, match="has 10 and 70. If you edited 'cost'"):
        from_geojson(answer)


def test_a_mark_of_existing_lines_is_not_passed_over():
    with pytest.warns(UserWarning, match="pass existing='Existing'"):
        from_geojson(collection(street((0, 0), (9, 0), Existing=True)))


def test_names_that_look_alike():
    with pytest.warns(UserWarning, match="are two nodes"):
        read_map(collection(street((0, 0), (9, 0)), site("Mill", 0, 0), site("mill", 9, 0)))


def test_plain_geojson_needs_no_extra(monkeypatch, tmp_path):
    for name in ("pyproj", "geopandas", "pyogrio"):
        monkeypatch.setitem(sys.modules, name, None)
    roads = collection(street((0, 0), (9, 0)), street((9, 0), (9, 9)))
    network, sites = read_map(roads, collection(site("a", 1, 0), site("b", 9, 2)))
    write_solution(tmp_path / "plan.geojson", solution := solve(network, connect(list(sites))))
    assert solution.cost == 10
    with pytest.warns(UserWarning, match="Mercator"):
        from_geojson(collection(street((0, 0), (9, 0)), epsg=3857))
    degrees = collection(line((9, 48), (9.001, 48)), feature("Point", [9, 48.0001]), epsg=None)
    assert length(read_map(degrees, join=1, service_lines=20)[0]) == pytest.approx(85.5, abs=0.1)
    with pytest.raises(InputError, match=r"dcdsl\[geo\]"):
        write_solution(tmp_path / "plan.gpkg", solution)


def test_a_demand_that_is_no_number_is_not_taken_for_0():
    layer = collection(street((0, 0), (9, 0)), site("a", 0, 0, load="high"))
    with pytest.warns(UserWarning, match="'high' is not a number. So 'load' is not taken"):
        read_map(layer)
    with pytest.raises(InputError, match="'high' is not a number"):
        read_map(layer, columns={"demand": "load"})

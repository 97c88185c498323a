"""A street layer, and the other layers and tables that come with it."""

import json
from pathlib import Path

import pytest

import dcdsl as library

HIGH, LOW = [[0, 0], [3, 4], [6, 0], [6, -2]], [[6, 0], [9, 0]]
SITES = "name,x,y,charge\nschool,0,-0.1,2\nclinic,9,0,-2\n"


def feature(kind, coordinates, **properties):
    geometry = {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def layer(*features):
    return json.dumps({"type": "FeatureCollection", "features": features})


def streets(high=None, low=None, *points):
    lines = feature("LineString", HIGH, **high or {}), feature("LineString", LOW, **low or {})
    return {"map.geojson": layer(*lines, *points), "sites.csv": SITES}


ROUTE = "map.geojson --planar --connect '@0 0,@9 0' --json"


@pytest.mark.parametrize(
    ("high", "low", "flags", "cost"),
    [
        ("6.0", "4.5", "", 9.5),
        ("6", " 1.234,5 €", "", 1239.5),
        (6, "1,234", "--decimal point", 1239),
    ],
)
def test_costs_that_are_stored_as_text(dcdsl, high, low, flags, cost):
    solved = dcdsl(f"solve {ROUTE} {flags} -o a.geojson", streets({"Cost": high}, {"Cost": low}))
    assert solved.json["cost"] == pytest.approx(cost)
    assert (
        json.loads(Path("a.geojson").read_text("utf-8"))["features"][1]["properties"]["Cost"] == low
    )


@pytest.mark.parametrize(
    ("cost", "message"),
    [
        ("1,234", "features[1], property 'cost': '1,234' is ambiguous. Give --decimal"),
        ("n/a", "features[1], property 'cost': 'n/a' is not a number"),
        ("", "features[1] has no 'cost'"),
    ],
)
def test_text_that_is_no_cost(dcdsl, cost, message):
    assert message in dcdsl(f"solve {ROUTE}", streets({"cost": "6"}, {"cost": cost})).err


def test_properties_mean_what_columns_do(dcdsl):
    toll = feature("Point", [9, 0], name="clinic", toll="2,5")
    files = streets({"Existing": "yes"}, {"price": 8}, toll)
    solved = dcdsl(f"solve {ROUTE} --column node_cost=toll", files)
    assert solved.json["cost"] == 5.5 and "--column cost=price" in solved.err


@pytest.mark.parametrize("sites", ["sites.csv", "sites.geojson"])
def test_sites_in_a_file_of_their_own(dcdsl, sites):
    points = layer(
        feature("Point", [0, -0.1], id=1, name="school", charge=2.0, lat=5),
        feature("Point", [9, 0], id=2, name="clinic", charge="-2"),
    )
    files, flags = streets() | {"sites.geojson": points}, f"map.geojson --planar --charges {sites}"
    assert dcdsl(f"solve {flags} --snap 1 --json", files).json["cost"] == 13
    refused = dcdsl(f"solve {flags} --points {sites}", files)
    assert f"'school' in {sites} lies 0.1 from" in refused.err and "--snap" in refused.err
    solved = dcdsl(f"solve {flags} --points {sites} --snap 1 --json", files)
    assert solved.json["edges"] == [["school", "6 0", 10], ["6 0", "clinic", 3]]


def test_a_place_far_from_the_map_is_pointed_out(dcdsl):
    assert not dcdsl(f"solve {ROUTE}", streets()).notes
    assert "@0 90 lies 90 from the nearest" in dcdsl(f"solve {ROUTE} --connect '@0 90,@9 0'").err


@pytest.mark.parametrize(
    ("answer", "status", "cost"),
    [
        ([feature("LineString", HIGH), feature("LineString", LOW[::-1])], "accepted", 15),
        ([feature("MultiLineString", [HIGH[:3] + LOW]), feature("Point", [0, 0])], "accepted", 13),
        ([feature("LineString", LOW, **{"from": "Zoo", "to": "Airport"})], "infeasible", 3),
        ([feature("LineString", [[0, 0], [6, 0]])], "bad_input", None),
        ([feature("LineString", LOW)] * 2, "bad_input", None),
    ],
)
def test_lines_that_were_picked_from_the_map_are_an_answer(dcdsl, answer, status, cost):
    checked = dcdsl(f"check {ROUTE} a.geojson", streets() | {"a.geojson": layer(*answer)})
    assert (checked.json["status"], checked.json.get("cost")) == (status, cost)


def test_a_picked_line_is_an_answer_though_sites_have_cut_it(dcdsl):
    files = streets() | {"a.geojson": layer(feature("LineString", LOW))}
    files["sites.csv"] = "name,x,y\nschool,8,0.1\nclinic,7,-0.1\n"
    flags = "--planar --points sites.csv --snap 1 --connect school,clinic --json"
    checked = dcdsl(f"check map.geojson a.geojson {flags}", files)
    assert (checked.json["status"], checked.json["cost"]) == ("accepted", 3)


def test_a_stored_problem_keeps_the_bends_and_says_what_it_leaves_out(dcdsl):
    network = library.from_geojson(json.loads(streets()["map.geojson"]), lonlat=False).without([1])
    with pytest.warns(UserWarning, match="leaves out the other attributes"):
        library.write_problem("p.json", library.Problem(network, library.connect(["0 0", "9 0"])))
    assert dcdsl("solve p.json -o a.geojson --plot a.svg").code == 0
    lines = json.loads(Path("a.geojson").read_text())["features"]
    assert [line["geometry"]["coordinates"] for line in lines] == [HIGH[:3], LOW]

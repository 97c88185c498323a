"""From a planner's own layers to a plan, on the command line."""

import gzip
import zipfile
from pathlib import Path

import geopandas
import pandas as pd
import pytest
from map_layers import UTM, feature, frame, save, site, square, street

from dcdsl.tables import limits

HEAT = "roads.gpkg --customers houses.shp --sources plant.geojson --service-lines 50 --json"
HIGH = street((0, 0), (100, 0), street="High", length=100, Name="x")


@pytest.fixture
def town(dcdsl):
    save("roads.gpkg", HIGH)
    houses = square(40, 10, 10, kw=7, worth=90), square(70, -30, 10, kw=5, worth=20)
    save("houses.shp", *houses)
    save("plant.geojson", site("plant", 0, -5), saved_in=4326)
    return dcdsl


def test_layers_in_three_formats_and_two_systems(town):
    solved = town(f"solve {HEAT} --column demand=kw -o plan.gpkg --plot plan.png --parts parts.csv")
    assert not solved.notes and 105 <= round(solved.json["cost"]) <= 115
    plan = geopandas.read_file("plan.gpkg", layer=0)
    assert plan.crs == UTM and plan.length.sum() == pytest.approx(solved.json["cost"])
    streets = plan[plan.dcdsl_kind == "line"]
    assert streets["length"].tolist() == pytest.approx(streets.length.tolist())
    assert set(streets.street) == {"High"} and set(plan.dcdsl_part) == {0}
    assert plan.dcdsl_flow.tolist() == [12, 5, 7, 5, 12]
    assert geopandas.read_file("plan.gpkg", layer="areas").dcdsl_served.all()
    parts = pd.read_csv("parts.csv", index_col="node")
    assert parts.loc["houses-1"].tolist() == [0, True] and not parts.served["500100 5400000"]
    assert town(f"check {HEAT} plan.gpkg").json["status"] == "accepted"


@pytest.mark.parametrize(
    "prices", ["--prices worth", "--prices houses.shp", "--column price=worth"]
)
def test_prices_show_in_every_output(town, prices):
    outputs = "-o plan.gpkg -o plan.geojson -o plan.csv -o plan.xlsx --parts parts.csv"
    solved = town(f"solve {HEAT} {prices} {outputs}").json
    assert (solved["unserved"], solved["penalty"]) == (["houses-1"], 20)
    areas = geopandas.read_file("plan.gpkg", layer="areas")
    assert areas[["dcdsl_served", "dcdsl_penalty"]].values.tolist() == [[True, 0], [False, 20]]
    assert geopandas.read_file("plan.geojson").dcdsl_node.dropna().tolist() == ["houses-1"]
    assert pd.read_csv("plan.csv").cost.sum() == pytest.approx(solved["cost"])
    assert pd.read_csv("parts.csv").penalty.sum() == 20
    for suffix in ("gpkg", "geojson", "csv", "xlsx"):
        checked = town(f"check {HEAT} plan.{suffix} {prices}").json
        assert checked["cost"] == pytest.approx(solved["cost"])


@pytest.mark.parametrize(
    ("flags", "cost"),
    [
        ("--customers c,e --sources a --prices 6", 11),
        ("--customers homes.csv --sources a --prices worth", 7),
        ("--terminals homes.csv --prices homes.csv", 2),
        ("--charges sites.csv --prices shed.csv", 3),
    ],
)
def test_prices_of_plain_tables(dcdsl, flags, cost):
    files = {"homes.csv": "node,worth\nc,9\ne,2\n", "shed.csv": "node,price\na,0\nb,1\nc,2\n"}
    assert dcdsl(f"solve edges.csv {flags} --json", files).json["cost"] == cost


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("edges.csv --connect a,b --prices p.csv", "'c' has a price, but no flag demands"),
        ("edges.csv --connect a,b --prices gone.csv", "no such file"),
        ("edges.csv --prices p.csv", "Add --customers"),
        ("edges.csv --connect a,b --prices -3", "cannot be negative"),
        ("edges.csv --connect a,b --join 3", "--join is for a map"),
        ("edges.csv --customers gone.shp --sources a", "Cannot read gone.shp"),
        ("edges.csv --connect a,b -o a.gpkg", "--coordinates"),
        ("edges.csv --connect a,b --parts a.sol", "must end in"),
        (f"{HEAT} --prices profit", "such a column"),
        (f"{HEAT} --column demand=load", "column 'load'"),
        (f"{HEAT} -o houses.shp", "it is an input"),
        (f"{HEAT} -o a.csv --parts a.csv", "both write"),
        ("roads.gpkg#rails --min-size 2", "no layer 'rails'. It has 'roads'"),
        ("roads.gpkg --customers houses.shp --sources plant.geojson", "with --service-lines"),
        ("fake.gpkg --min-size 2", "not the .gpkg file"),
        ("sites.csv --min-size 2 --service-lines 5", "is for a map of lines"),
    ],
)
def test_mistakes_are_named(town, flags, words):
    refused = town(
        f"solve {flags}", {"p.csv": "node,price\nc,1\n", "fake.gpkg": "<OGRVRTDataSource/>"}
    )
    assert refused.code == 2 and words in refused.err


def test_layers_are_repeated_zipped_and_named(town):
    with zipfile.ZipFile("more.zip", "w") as archive:
        save("shops.shp", site("007", 20, 3))
        for part in Path().glob("shops.*"):
            archive.write(part, f"folder/{part}")
    save("roads.gpkg", street((0, 9), (5, 9)), layer="rails")
    save("roads.gpkg", site("farm", 90, 2), layer="farms")
    assert "roads.gpkg#roads or roads.gpkg#rails" in town(f"solve {HEAT}").err
    Path("roads.gpkg.gz").write_bytes(gzip.compress(Path("roads.gpkg").read_bytes()))
    lonlat = frame(site("", 10, 4)).to_crs(4326).geometry[0]
    more = "--customers more.zip --customers roads.gpkg.gz --customers sheds.csv"
    solved = town(
        f"solve {HEAT.replace('.gpkg', '.gpkg#roads')} {more}",
        {"sheds.csv": f"lon,lat\n{lonlat.x},{lonlat.y}\n"},
    )
    assert {"007", "farm", "sheds-0", "houses-0"} <= {edge[0] for edge in solved.json["edges"]}


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "zip", "fgb", "gml", "kml", "geojson"])
def test_labels_stay_text_and_a_plan_reads_back(dcdsl, suffix):
    names = ["007", "=A1", "<b>&", "Münster"]
    road = street((0, 0), (100, 0), fid=1, name="High", NAME="B 1", tags=["a", 1], lanes=None)
    save("m.geojson", road, *(site(name, 10 + 20 * at, 4) for at, name in enumerate(names)))
    flags = f"--service-lines 9 --connect '{','.join(names)}' --json"
    assert not dcdsl(f"solve m.geojson {flags} -o plan.{suffix} --parts parts.{suffix}").notes
    assert set(names) <= set(geopandas.read_file(f"plan.{suffix}", layer=0).dcdsl_from)
    assert set(names) <= set(geopandas.read_file(f"parts.{suffix}").node)
    assert dcdsl(f"check m.geojson plan.{suffix} {flags}").json["cost"] == pytest.approx(76)


def test_a_plan_with_no_edges_is_a_file_too(town):
    assert (
        town(f"solve {HEAT} --prices 1 -o plan.gpkg -o plan.shp --plot plan.svg").json["cost"] == 2
    )
    assert geopandas.read_file("plan.gpkg", layer=0).empty and geopandas.read_file("plan.shp").empty


@pytest.mark.parametrize("name", ["roads.gpkg", "roads.shp", "roads.zip"])
@pytest.mark.parametrize(
    ("limit", "most"), [("MAX_BYTES", 2000), ("MAX_EDGES", 50), ("MAX_NODES", 50)]
)
def test_limits_hold_for_gis_files(dcdsl, monkeypatch, name, limit, most):
    roads = [street((x, 0), (x + 1, 0), remark="x" * 80) for x in range(60)]
    save(name.replace(".zip", ".shp"), *roads)
    with zipfile.ZipFile("roads.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for part in Path().glob("roads.[sdp]*"):
            archive.write(part)
    monkeypatch.setattr(limits, limit, most)
    assert f"past the limit of {most:,}" in dcdsl(f"solve {name} --min-size 2").err


def test_damaged_gis_files_are_bad_input(town):
    whole = Path("roads.gpkg").read_bytes()
    Path("cut.gpkg").write_bytes(whole[: len(whole) // 3])
    Path("houses.shx").unlink()
    assert town("solve cut.gpkg --min-size 2").code == 2
    assert "needs its .shx" in town(f"solve {HEAT}").err


def test_points_alone_and_what_their_lines_carry(dcdsl):
    towns = {"towns.csv": "name,x,y,charge\na,1000,0,9\nb,1003,4,-1\nc,1006,0,-2\nd,1020,0,-4\n"}
    assert dcdsl("solve towns.csv --charges towns.csv -o a.gpkg --json", towns).json["cost"] == 24
    assert geopandas.read_file("a.gpkg", layer=0).dcdsl_flow.tolist() == [7, 6, 4]
    places = {"places.csv": "x,y\n10.5,60\n10.5,60.01\n"}
    assert "taken for a plane" in dcdsl("solve places.csv --min-size 2", places).err
    assert round(dcdsl("solve places.csv --min-size 2 --crs EPSG:4326 --json").json["cost"]) == 1112


def test_areas_into_districts(dcdsl):
    people = 60, 50, 200, 70, 40
    save("areas.gpkg", *(square(10 * n, 0, 10, population=p) for n, p in enumerate(people)))
    flags = "--weights areas.gpkg --min-weight 100 --parts parts.csv --parts parts.gpkg --json"
    assert dcdsl(f"solve areas.gpkg {flags}").json["cost"] == 20
    assert pd.read_csv("parts.csv").part.tolist() == [0, 0, 2, 1, 1]
    districts = geopandas.read_file("parts.gpkg").dissolve("part", {"population": "sum"})
    assert districts.population.tolist() == [110, 110, 200]


def test_points_snap_to_lines_that_name_their_ends(dcdsl):
    save("m.geojson", feature("LineString", [[13.4, 52.52], [13.41, 52.52]], u=1, v=2), epsg=None)
    sites = {"s.csv": "node,x,y\nplant,13.40,52.52\nhouse,13.405,52.5201\n"}
    solved = dcdsl("solve m.geojson --points s.csv --snap 50 --connect plant,house --json", sites)
    assert solved.json["cost"] == pytest.approx(338.3, abs=0.1)


def test_lines_from_several_layers_and_a_default_cost(town):
    save("pumps.geojson", street((100, 0), (100, 30)), saved_in=4326)
    flags = "--join 0.1 --column cost=length --cost-per-length 2"
    flags += " --connect '@500000 5400000,@500100 5400030' --json"
    refused = town(f"solve roads.gpkg --edges pumps.geojson {flags}")
    assert "features[0] in pumps.geojson has no 'length'" in refused.err
    solved = town(f"solve roads.gpkg --edges pumps.geojson --default-cost 7 {flags}")
    assert solved.json["cost"] == pytest.approx(214, abs=0.05)


def test_a_table_in_another_system_than_the_map(town):
    save("degrees.geojson", HIGH, saved_in=4326)
    place = frame(site("", 30, 4)).to_crs(4326).geometry[0]
    files = {"a.csv": f"x,y\n{place.x},{place.y}\n", "b.csv": "x,y\n500030,5400004\n"}
    flags = "--sources plant.geojson --service-lines 9 --json"
    solved = town(f"solve roads.gpkg --customers a.csv {flags}", files)
    assert round(solved.json["cost"]) == 39 and "taken for longitude" in solved.err
    assert "--crs" in town(f"solve degrees.geojson --customers b.csv {flags}").err
    solved = town(f"solve degrees.geojson --customers b.csv --crs {UTM} {flags}")
    assert round(solved.json["cost"]) == 39


def test_a_source_that_nobody_uses_is_not_unserved(dcdsl):
    dcdsl("solve edges.csv --customers b,e --sources c,d --prices 3 --parts parts.csv")
    assert pd.read_csv("parts.csv").served.tolist() == [False, True, True, True, False]

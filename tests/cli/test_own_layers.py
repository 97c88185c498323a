"""Layers as planners have them. Each of these was once misread, refused or passed over."""

import json
import warnings
from pathlib import Path

import geopandas
import openpyxl
import pandas as pd
import pytest
from map_layers import UTM, collection, feature, frame, save, site, square, street, utm

FEET = 2263
SERVE = "--customers houses.gpkg --sources plant.geojson --service-lines 20 --json"
ENDS = "--connect '@500000 5400000,@500100 5400000' --json"
HIGH, HOUSE = street((0, 0), (100, 0)), site("house", 30, 10)


@pytest.fixture
def town(dcdsl):
    """The house is 45 from the plant: 5 to the street, 30 along it, and 10."""
    save("roads.gpkg", HIGH)
    save("houses.gpkg", HOUSE)
    save("plant.geojson", site("plant", 0, -5))
    return dcdsl


@pytest.mark.parametrize("first", [((0, 0), (100, 0)), ((100, 0), (0, 0))])
@pytest.mark.parametrize("second", [((0, 0), (0, -80)), ((0, -80), (0, 0))])
def test_a_named_line_may_be_drawn_either_way(town, first, second):
    lines = street(*first, u="a", v="b"), street(*second, u="c", v="a")
    save("roads.gpkg", *lines, street((100, 0), (0, 0), u="b", v="a"))
    solved = town("solve roads.gpkg --customers houses.gpkg --sources c --service-lines 20 --json")
    assert not solved.notes and solved.json["cost"] == 80 + 30 + 10


@pytest.mark.parametrize(
    ("course", "first", "cause"),
    [
        (((0, -30), (0, -60)), 1, "drawn 30 m apart"),
        (((30, 0), (100, 0)), 21, "different names there"),
    ],
)
def test_house_numbers_are_no_names_of_nodes(town, course, first, cause):
    save("roads.gpkg", street((0, 0), (30, 0), FROM=1, TO=19), street(*course, FROM=first, TO=39))
    noted = town(f"solve roads.gpkg {SERVE}").err
    assert cause in noted and "--by-place" in noted
    solved = town(f"solve roads.gpkg {SERVE} --by-place")
    assert not solved.notes and solved.json["cost"] == 45


def test_new_edges_are_measured_in_the_unit_of_the_stated_lengths(town):
    save("roads.gpkg", street((0, 0), (100, 0), length_km=0.1))
    solved = town(f"solve roads.gpkg {SERVE} --column cost=LENGTH_KM --cost-per-length 2000")
    assert solved.json["cost"] == pytest.approx(90) and "counts 0.001" in solved.err


def test_tables_of_edges_in_two_units_are_refused(dcdsl):
    files = {"a.csv": "from,to,length_km\na,b,4\n", "b.csv": "from,to,Length (m)\nb,c,400\n"}
    assert "different units" in dcdsl("solve a.csv --edges b.csv --connect a,c", files).err


def test_further_lines_meet_across_systems_and_spellings(town):
    save("roads.gpkg", street((0, 0), (40, 0), cost=3, existing=0))
    save("more.shp", street((40, 0), (100, 0), COST=9, EXISTING=1), saved_in=4326)
    solved = town(f"solve roads.gpkg --edges more.shp {ENDS}")
    assert not solved.notes and solved.json["cost"] == 3


def test_one_file_holds_the_lines_and_the_sites(town):
    save("roads.gpkg", HOUSE, layer="houses")
    assert town(f"solve roads.gpkg {SERVE.replace('houses', 'roads')}").json["cost"] == 45


@pytest.mark.parametrize("suffix", ["gpx", "kml", "geojsonl"])
def test_formats_of_gdal(town, suffix):
    driver = {"driver": "GeoJSONSeq" if suffix == "geojsonl" else suffix.upper()}
    save(f"roads.{suffix}", HIGH, saved_in=4326, **driver)
    save(f"houses.{suffix}", HOUSE, saved_in=4326, **driver)
    solved = town(f"solve roads.{suffix} {SERVE.replace('gpkg', suffix)}")
    assert solved.json["cost"] == pytest.approx(45, abs=0.3)


def test_geojson_features_with_no_geometry_are_left_out(town):
    blanks = {"type": "Feature", "properties": {}, "geometry": None}, feature("Polygon", [])
    files = {"roads.geojson": json.dumps(collection(HIGH, *blanks))}
    solved = town(f"solve roads.geojson {SERVE}", files)
    assert solved.json["cost"] == 45 and "left out 2 features" in solved.err


def test_a_map_with_no_system_takes_that_of_its_sites(town):
    with warnings.catch_warnings(action="ignore"):
        frame(HIGH, epsg=None).to_file("roads.shp")
    save("houses.gpkg", HOUSE, saved_in=3035)
    solved = town(f"solve roads.shp {SERVE} -o plan.gpkg")
    assert (
        solved.json["cost"] == pytest.approx(45, abs=0.01) and "that of plant.geojson" in solved.err
    )
    assert geopandas.read_file("plan.gpkg", layer=0).crs == UTM


def test_a_layer_that_is_far_away_is_pointed_out(town):
    files = {"far.csv": "x,y\n5400010,500030\n"}
    assert "swapped" in town(f"solve roads.gpkg {SERVE} --customers far.csv --prices 9", files).err


def test_near_misses_are_looked_for_in_metres(dcdsl):
    save("feet.gpkg", HIGH, street((50, 5), (50, 90)), epsg=FEET)
    assert "--join 6.6" in dcdsl(f"solve feet.gpkg {ENDS}").err


@pytest.mark.parametrize(
    "table",
    [
        "name,POINT_X,POINT_Y\nMill,500030,5400010\nMill,500020,5400010\n",
        "name,x,y\nMill,500030,5400010\n,500020,5400010\n",
        'WKT,id\n"POINT (500030 5400010)",1\n"MULTIPOINT ((500020 5400010))",2\n',
        "```csv\nx,y\n500030,5400010\n500020,5400010\n```\n",
        "| x | y |\n|---|---:|\n| 500030 | 5400010 |\n| 500020 | 5400010 |\n",
    ],
)
def test_tables_of_sites(town, table):
    solved = town(f"solve roads.gpkg {SERVE.replace('gpkg', 'csv')}", {"houses.csv": table})
    assert solved.json["cost"] == 55


def test_a_table_of_lines_as_text(town):
    frame(HIGH).assign(street="High").to_csv("roads.csv", index=False)
    assert town(f"solve roads.csv {SERVE}").json["cost"] == 45


def test_a_layer_without_the_column_of_prices(town):
    save("more.gpkg", site("shed", 90, 10, worth=1))
    solved = town(f"solve roads.gpkg {SERVE} --customers more.gpkg --prices worth")
    assert solved.json["cost"] == 46 and "houses.gpkg has no column 'worth'" in solved.err


@pytest.mark.parametrize(("places", "system"), [("nodes.gpkg", 4326), (f"xy.csv --crs {UTM}", UTM)])
def test_coordinates_bring_their_system(town, places, system):
    save("nodes.gpkg", site("a", 0, 0), site("b", 100, 0), saved_in=4326)
    rows = "node,x,y\na,{},{}\nb,{},{}\n".format(*utm(0, 0), *utm(100, 0))
    files = {"ab.csv": "from,to,cost\na,b,100\n", "xy.csv": rows}
    solved = town(f"solve ab.csv --coordinates {places} {SERVE} -o plan.gpkg", files)
    assert solved.json["cost"] == pytest.approx(45, abs=0.2)
    assert geopandas.read_file("plan.gpkg", layer=0).crs == system


def test_a_missing_date_stays_missing(town):
    houses = frame(HOUSE, square(50, 5, 5)).assign(built=pd.to_datetime([None, "2020-01-01"]))
    houses.to_file("dated.gpkg")
    town(f"solve roads.gpkg {SERVE.replace('houses', 'dated')} -o plan.geojson")
    assert "NaT" not in (text := Path("plan.geojson").read_text()) and "2020-01-01" in text


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("flag", "message"),
    [
        ("--snap 3", "--snap has no effect"),
        ("--column x=east", "--column x=... has no effect"),
        ("--encoding cp1250", "--encoding has no effect"),
        ("--default-cost 2 --column cost=cost_per_m", "--default-cost has no effect"),
        ("", "If the cost of a whole line is 'cost_per_m'"),
        ("--terminals houses.gpkg", "--service-lines"),
        ("--customers houses.gpkg --sources house --snap 20 --column node=2", "node=NAME"),
    ],
)
def test_no_flag_is_ignored_even_where_warnings_are(town, flag, message):
    save("roads.gpkg", street((0, 0), (100, 0), cost_per_m=3))
    assert message in town(f"solve roads.gpkg {ENDS} {flag}").err


def test_a_plan_is_not_taken_for_one_of_another_network(town):
    town(f"solve roads.gpkg {SERVE} -o plan.gpkg")
    save("houses.gpkg", site("house", 60, 10))
    assert "another network" in town(f"check roads.gpkg plan.gpkg {SERVE}").err


@pytest.mark.parametrize(
    ("demands", "flags", "carried", "is_noted"),
    [
        ((None, None), "", 2, False),
        ((4, None), "", 4, True),
        ((None, None), "--points houses.gpkg --customers kw.csv --column demand=kw", 13, False),
    ],
)
def test_what_lines_carry_where_demands_are_missing(town, demands, flags, carried, is_noted):
    save("houses.gpkg", *(site(n, 30, 10, demand=d) for n, d in zip("ab", demands, strict=True)))
    save("plant.geojson", site("plant", 0, -5, **({} if flags else {"demand": 50})))
    files = {"kw.csv": "name,kw\na,6\nb,7\n"}
    solved = town(f"solve roads.gpkg {SERVE} {flags} -o plan.gpkg", files)
    assert geopandas.read_file("plan.gpkg", layer=0).dcdsl_flow.max() == carried
    assert ("adds nothing to dcdsl_flow: 'b'" in solved.err) == is_noted


@pytest.mark.parametrize(
    ("demand", "merged", "message"),
    [("=2*3", None, "row 3, column 4 (demand): this formula"), (3, "D3:D4", "D3:D4")],
)
def test_a_sheet_of_unnamed_points_keeps_its_doubts(dcdsl, demand, merged, message):
    sheet = (book := openpyxl.Workbook()).active
    for row in ["x", "y", "supply", "demand"], [0, 0, 9], [100, 0, None, demand], [200, 0]:
        sheet.append(row)
    if merged:
        sheet.merge_cells(merged)
    book.save("places.xlsx")
    assert message in dcdsl("solve places.xlsx --charges places.xlsx").err


def test_a_table_of_unnamed_points_keeps_its_ambiguous_numbers(dcdsl):
    line, files = (
        "solve p.csv --weights p.csv --quota 4000 --json",
        {"p.csv": "x;y;pop\n0;0;1.200\n7;0;3.400\n"},
    )
    assert "line 2, column 3 (pop): '1.200' is ambiguous" in dcdsl(line, files).json["error"]
    assert dcdsl(f"{line} --decimal comma").json["cost"] == 7


def test_a_run_says_what_each_layer_became(town):
    save("houses.gpkg", site("house", 30, 10, demand=4), square(50, 5, 5, name="shed", demand=1))
    save("plant.geojson", site("plant", 0, -5, cost=9, capacity=3))
    solved = town(f"solve roads.gpkg {SERVE}")
    for words in (
        "roads.gpkg: 1 line, priced by length.",
        "1 footprint and 1 point, named by 'name', as the customers, with the demand in 'demand'.",
        "dcdsl drew 3 service lines. Lengths are in m, in ETRS89",
        "plant.geojson: 'cost' is not used",
        "'capacity' is not used, so a source has no limit",
    ):
        assert words in solved.err


VILLAGES = {
    "villages.csv": "id,x,y,demand\n1,1000,1000,0\n2,2000,1050,0\n3,3000,1000,5\n",
    "plants.csv": "id,x,y,supply\n1,3100,1000,9\n",
}


def test_a_supply_stays_at_its_place_when_ids_clash(dcdsl):
    line = "solve villages.csv --charges villages.csv --charges plants.csv --sum --json"
    assert "'1' in plants.csv lies 2,100 from the node" in dcdsl(line, VILLAGES).json["error"]
    assert dcdsl(f"{line} --points plants.csv").json["cost"] == 100
    beside = {"plants.csv": "id,x,y,supply\n3,3100,1000,9\n"}
    assert "lies 100 from the node of that name, and was taken" in dcdsl(line, beside).err
    assert dcdsl(f"{line} --points plants.csv").json["cost"] == 100


def test_points_beside_named_lines_are_their_nodes_unless_most_lie_elsewhere(town):
    save("roads.gpkg", street((0, 0), (50, 0), u=1, v=2), street((50, 0), (100, 0), u=2, v=3))
    line = "solve roads.gpkg --points p.gpkg --terminals p.gpkg --json"
    save("p.gpkg", site("1", 0, 0), site("3", 100, 7))
    assert (solved := town(line)).json["cost"] == 100 and "'3' in p.gpkg lies 7 m" in solved.err
    save("p.gpkg", site("1", 100, 0), site("3", 20, 0))
    assert town(f"{line} --snap 1").json["cost"] == 80


def test_a_row_of_totals_is_no_place(dcdsl):
    files = {"p.csv": "name,x,y\nplant,1000,1000\nmill,1030,1040\nTotal,2030,2040\n"}
    assert "'Total' adds up the others" in dcdsl("solve p.csv --min-size 2", files).err


@pytest.mark.parametrize("demand", ["--quota 2", "--budget 46"])
def test_sites_count_and_junctions_do_not(town, demand):
    save("roads.gpkg", HIGH, *(street((-x, 0), (-x - 1, 0)) for x in range(9)))
    flags = "--points houses.gpkg --points plant.geojson --root plant --service-lines 20 --json"
    assert town(f"solve roads.gpkg {flags} {demand}").json["cost"] == 45


def test_a_table_of_node_costs_makes_no_toll_either(town):
    save("plant.geojson", site("west", 0, 0), site("mid", 20, 0))
    files = {"capex.csv": "node,cost\nwest,5\nmid,900\n"}
    assert town(f"solve roads.gpkg {SERVE} --node-costs capex.csv", files).json["cost"] == 45


def test_a_table_adds_edges_between_the_nodes_of_a_map(dcdsl):
    save(
        "areas.gpkg",
        square(0, 0, 10, name="a"),
        square(10, 0, 10, name="b"),
        square(90, 0, 10, name="c"),
    )
    line = "solve areas.gpkg --edges ferry.csv --connect a,c --json"
    assert dcdsl(line, {"ferry.csv": "from,to,cost\nb,c,7\n"}).json["cost"] == 17
    assert dcdsl(line, {"ferry.csv": "from,to\nb,c\n"}).json["cost"] == 90
    assert "no node 'd'" in dcdsl(line, {"ferry.csv": "from,to\nb,d\n"}).err


@pytest.mark.parametrize("suffix", ["gpkg", "csv", "json"])
def test_a_plan_whose_ids_have_shifted_is_found_by_its_ends(town, suffix):
    town(f"solve roads.gpkg {SERVE} -o plan.{suffix}")
    save("roads.gpkg", street((100, 0), (100, 90)), HIGH)
    assert town(f"check roads.gpkg plan.{suffix} {SERVE}").json["cost"] == pytest.approx(45)


def test_a_column_may_be_named_for_one_file(town):
    save("roads.gpkg", street((0, 0), (40, 0), Preis=8))
    save("more.gpkg", street((40, 0), (100, 0), cost=6))
    files = {
        "a.csv": "x,y,E,N,kw,worth\n1,1,500070,5400010,7,99\n",
        "b.csv": "E,x,y,worth\n1,500090,5400010,0\n",
    }
    line = "solve roads.gpkg --edges more.gpkg --customers a.csv --customers b.csv -o plan.gpkg"
    line += " --sources plant.geojson --service-lines 20 --json --column roads.gpkg:cost=Preis"
    line += " --column a.csv:x=E --column a.csv:y=N --column a.csv:demand=kw"
    solved = town(f"{line} --column a.csv:price=worth", files)
    assert solved.json["cost"] == pytest.approx(5 + 8 + 5 + 10 + 10)
    assert "b.csv has no column 'worth'" in solved.err and "the demand in 'kw'" in solved.err
    assert "named for c.csv, which is none of" in town(f"{line} --column c.csv:x=E").err
    assert "of b.csv has the property 'kw'" in town(f"{line} --column b.csv:demand=kw").err


@pytest.mark.parametrize(("prices", "cost"), [((None, 1), 46), ((None, None), 115)])
def test_a_site_with_a_blank_price_must_be_served(town, prices, cost):
    save("houses.gpkg", site("a", 30, 10, worth=prices[0]), site("b", 90, 10, worth=prices[1]))
    assert town(f"solve roads.gpkg {SERVE} --prices worth").json["cost"] == pytest.approx(cost)


def test_a_node_that_sheds_its_demand_keeps_its_supply(dcdsl):
    files = {"buses.csv": "node,supply,demand,price\nb,5,9,1\nc,0,5,99\n"}
    assert (
        dcdsl("solve edges.csv --charges buses.csv --prices price --json", files).json["cost"] == 2
    )


@pytest.mark.parametrize("suffix", ["geojson", "gpkg", "shp"])
@pytest.mark.parametrize("spurs", ["", "--spurs 1"])
def test_a_plan_that_left_sites_unserved_starts_the_next_stage(town, suffix, spurs):
    save("houses.gpkg", square(30, 10, 5, worth=99), square(90, 10, 5, worth=1))
    first = town(f"solve roads.gpkg {SERVE} {spurs} --prices worth -o one.{suffix}").json
    assert first["unserved"] == ["houses-1"]
    geopandas.read_file(f"one.{suffix}", layer=0).assign(existing=1).to_file(f"built.{suffix}")
    rest = town(f"solve roads.gpkg --edges built.{suffix} {SERVE} {spurs}")
    assert 55 <= rest.json["cost"] <= 70.01 and not rest.notes


def next_stage(dcdsl, flags=""):
    geopandas.read_file("one.gpkg", layer="lines").assign(existing=1).to_file("built.gpkg")
    return dcdsl(f"solve roads.gpkg --edges built.gpkg {SERVE} {flags}")


def test_the_next_stage_keeps_service_lines_to_buildings_of_openstreetmap(town):
    save("roads.gpkg", street((0, 0), (100, 0), osm_id="1", highway="residential"))
    save("houses.gpkg", square(30, 10, 5, osm_id="2", building="yes"))
    town(f"solve roads.gpkg {SERVE} -o one.gpkg")
    rest = next_stage(town)
    assert rest.json["cost"] == 0 and not rest.notes


def test_the_next_stage_finds_the_service_line_of_a_house_that_bends_round_the_street(town):
    """The house's middle lies south of the street, and its nearest wall north."""
    hook = [(80, 5), (120, 5), (120, -30), (60, -30), (60, -90), (130, -90), (130, 8), (80, 8)]
    save("houses.gpkg", feature("Polygon", [[utm(*corner) for corner in [*hook, hook[0]]]]))
    assert town(f"solve roads.gpkg {SERVE} -o one.gpkg").json["cost"] > 0
    assert next_stage(town).json["cost"] == 0


def test_the_next_stage_keeps_the_sizes_of_what_is_built(town):
    Path("sizes.csv").write_text("size,capacity\nDN25,1\nDN50,2\n")
    town(f"solve roads.gpkg {SERVE} --sizes sizes.csv -o one.gpkg")
    save("houses.gpkg", HOUSE, site("new", 90, 10))
    next_stage(town, "--sizes sizes.csv -o two.gpkg")
    lines = geopandas.read_file("two.gpkg", layer="lines").query("dcdsl_flow == 2 and dcdsl_len")
    assert set(zip(lines.dcdsl_kind, lines.dcdsl_size, strict=True)) == {("existing", "DN25")}


@pytest.mark.parametrize("flag", ["--column node_cost=cost", "--node-costs houses.gpkg"])
def test_the_next_stage_says_that_a_site_pays_again(town, flag):
    save("houses.gpkg", site("house", 30, 10, cost=500))
    assert not town(f"solve roads.gpkg {SERVE} {flag} -o one.gpkg").notes
    assert "pay their own costs again" in " ".join(next_stage(town, flag).notes)
    save("houses.gpkg", site("house", 30, 10, cost=0))
    assert (rest := next_stage(town, flag)).json["cost"] == 0 and not rest.notes


def test_a_street_that_has_moved_from_under_a_plan_is_noted(town):
    town(f"solve roads.gpkg {SERVE} -o one.gpkg")
    save("roads.gpkg", street((0, 0), (100, 0.2)))
    assert "near miss" in " ".join(next_stage(town).notes)


def test_a_stored_answer_may_count_the_length_of_a_contact(town):
    save("houses.gpkg", square(30, 5e-7, 5))
    save("plant.geojson", site("plant", 30, 0))
    save("roads.gpkg", street((0, 0), (100, 0), existing=True))
    answer = town(f"solve roads.gpkg {SERVE}").json
    assert answer["cost"] == 0
    contact = next(edge for edge in answer["edges"] if "houses-0" in edge)
    for edge_cost, cost, status in (5e-7, 5e-7, "accepted"), (0, 1e-4, "wrong_cost"):
        contact[2], answer["cost"] = edge_cost, cost
        Path("old.json").write_text(json.dumps(answer))
        assert town(f"check roads.gpkg old.json {SERVE}").json["status"] == status


@pytest.mark.parametrize(("stated", "count"), [(500, 1), (5, 0)])
def test_a_sketch_says_that_its_lengths_are_not_the_stated_ones(dcdsl, stated, count):
    save("pipes.geojson", feature("LineString", [[0, 0], [3, 4]], length=stated), epsg=None)
    solved = dcdsl("solve pipes.geojson --planar --column cost=length --connect '0 0,3 4' --json")
    notes = solved.json["quantities"]["notes"]
    assert len(notes) == count and all("measure 500 and not 5." in note for note in notes)


def test_an_open_outline_gets_one_note_in_our_own_words(town):
    houses = json.loads(frame(square(30, 10, 5), square(60, 10, 5)).to_json(to_wgs84=True))
    houses["features"][1]["geometry"]["coordinates"][0].pop()
    Path("houses.geojsonl").write_text("\n".join(map(json.dumps, houses["features"])))
    solved = town(f"solve roads.gpkg {SERVE.replace('.gpkg', '.geojsonl')}")
    assert "left out 1 feature" in solved.err and "OGR_" not in solved.err


def test_a_list_of_edges_refuses_a_map_by_its_kind(town):
    Path("edges.csv").write_text("from,to,cost\na,b,1\n")
    refused = town("solve edges.csv --edges roads.gpkg --connect a,b --json")
    assert "roads.gpkg is a map" in refused.json["error"]


@pytest.mark.parametrize(
    ("demand", "cost"), [("--budget 5", 4), ("--quota 8", 4), ("--quota 9", 6)]
)
def test_a_lone_parcel_pays_and_its_plan_is_accepted(dcdsl, demand, cost):
    rows = enumerate([(2, 1), (4, 8), (90, 50)])
    save("land.gpkg", *(square(10 * at, 0, 10, cost=c, weight=w) for at, (c, w) in rows))
    flags = f"--weights land.gpkg --node-costs land.gpkg --cost-per-length 0 {demand} --json"
    assert dcdsl(f"solve land.gpkg {flags} -o a.json").json["cost"] == cost
    checked = dcdsl(f"check land.gpkg a.json {flags}").json
    assert (checked["status"], checked["cost"]) == ("accepted", cost)


def test_a_map_of_lines_alone_does_not_hide_a_lone_parcel(dcdsl):
    save("land.gpkg", square(0, 0, 10, cost=2, weight=1), square(10, 0, 10, cost=4, weight=8))
    flags = "--weights land.gpkg --node-costs land.gpkg --cost-per-length 0 --quota 8 --json"
    solved = dcdsl(f"solve land.gpkg {flags} -o a.geojson -o a.shp")
    assert "lists the chosen parcels" in " ".join(solved.notes)
    [parcel] = geopandas.read_file("a.geojson").itertuples()
    assert (parcel.dcdsl_node, parcel.dcdsl_served, parcel.cost) == ("land-1", True, 4)
    assert dcdsl(f"check land.gpkg a.geojson {flags}").json["cost"] == 4


def test_the_advice_on_a_budget_with_customers_works(town):
    error = town(f"solve roads.gpkg {SERVE} --budget 45").json["error"]
    assert "--points, and the source as --root" in error
    advised = SERVE.replace("--customers", "--points").replace("--sources", "--points")
    assert town(f"solve roads.gpkg {advised} --root plant --budget 45").json["cost"] == 45


def test_streets_that_are_drawn_in_both_directions_are_noted(town):
    """The copies of two nearer streets crowd out the one that passes the plant."""
    courses = [((0, y), (100, y)) for y in (0, 14, 18)] + [((100, 0), (100, 14), (100, 18))]
    save("roads.gpkg", *(street(*course) for course in courses))
    assert not (once := town(f"solve roads.gpkg {SERVE}")).notes
    save("roads.gpkg", *(street(*course[::way]) for course in courses for way in (1, -1)))
    twice = town(f"solve roads.gpkg {SERVE}")
    assert twice.json["cost"] > once.json["cost"] and "other lines repeat" in " ".join(twice.notes)
    assert not town(f"solve roads.gpkg {SERVE} --spurs 1").notes


def test_a_plan_on_areas_stays_in_its_place_at_the_next_stage(dcdsl):
    areas = [square(10 * at, 0, 10) for at in range(4)]
    save("land.gpkg", *areas)
    dcdsl("solve land.gpkg --connect land-0,land-2 -o one.gpkg")
    for layer in "lines", "runs":
        geopandas.read_file("one.gpkg", layer=layer).assign(existing=True).to_file(f"{layer}.gpkg")
    refused = dcdsl("solve land.gpkg --edges runs.gpkg --connect land-0,land-1 --json")
    assert "Give the plan's lines" in refused.json["error"]
    save("land.gpkg", *areas[::-1])
    for pair, cost in ("land-3,land-1", 0), ("land-0,land-1", 10):
        solved = dcdsl(f"solve land.gpkg --edges lines.gpkg --connect {pair} --json")
        assert solved.json["cost"] == cost

"""The lines, runs, sites and workbook that a contractor builds by."""

import json
from pathlib import Path

import geopandas
import openpyxl
import pandas
import pytest
from map_layers import collection, save, site, square, street, utm

import dcdsl
from dcdsl import InputError, connect, each, read_map, solve, to_geopandas
from dcdsl.cli import run
from dcdsl.cli.console import Console

STREETS = (
    street((60, 0), (0, 0), name="High Street"),
    street((60, 0), (100, 0), name="Mill Lane"),
    street((200, 0), (100, 0), name="Mill Lane"),
)
HOUSES = site("a", 150, 10, demand=30), site("b", 190, 10, demand=5)
TOWN = "streets.gpkg --customers houses.gpkg --sources plant.gpkg --service-lines 20"


@pytest.fixture(scope="module")
def plan():
    layers = collection(*STREETS), collection(*HOUSES), collection(site("plant", 0, 0))
    network, houses, plants = read_map(*layers, service_lines=20)
    return solve(network, each(houses).reaches_any(plants))


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    save("streets.gpkg", *STREETS)
    save("houses.gpkg", *HOUSES)
    save("plant.gpkg", site("plant", 0, 0))
    Path("sizes.csv").write_text("Size;Capacity (kW);Cost\nDN25;10;2,5\nDN50;32;\n")

    def carry_out(line):
        return run(line.split(), Console(wants_json="--json" in line)), *capsys.readouterr()

    return carry_out


def test_lines_point_away_from_the_plant_and_carry_their_distance(plan):
    lines = to_geopandas(plan).sort_values("dcdsl_dist")
    lines = lines[lines.dcdsl_len > 0]
    assert all(sum(line.coords[-1]) > sum(line.coords[0]) for line in lines.geometry)
    assert lines.dcdsl_dist.tolist() == [60, 100, 150, 160, 190, 200]
    assert lines.dcdsl_flow.tolist() == [35, 35, 35, 30, 5, 5]
    assert lines.dcdsl_to.tolist()[3::2] == ["a", "b"]


def test_runs_go_from_branch_to_branch(plan):
    runs = to_geopandas(plan, "runs", sizes=[("DN80", 90)]).sort_values("dcdsl_dist")
    assert runs.dcdsl_len.tolist() == runs.length.tolist() == [150, 10, 40, 10]
    assert list(runs.geometry.iloc[0].coords) == [tuple(utm(x, 0)) for x in (0, 60, 100, 150)]
    assert runs.dcdsl_name.tolist() == ["High Street, Mill Lane", *["Mill Lane"] * 3]
    assert set(runs.dcdsl_size) == {"DN80"} and runs.dcdsl_cost.sum() == plan.cost


def test_lines_with_no_source_stay_as_drawn_and_merge_all_the_same():
    [network] = read_map(collection(*STREETS, site("west", 0, 0), site("east", 200, 0)))
    plan = solve(network, connect(["west", "east"]))
    lines = to_geopandas(plan)
    assert [line.coords[0][0] - utm(0, 0)[0] for line in lines.geometry] == [60, 60, 200]
    assert lines.dcdsl_dist.isna().all()
    [merged] = to_geopandas(plan, "runs").geometry
    assert (merged.geom_type, merged.length) == ("LineString", 200)


def test_sites_and_chosen_areas(plan):
    sites = to_geopandas(plan, "sites").set_index("dcdsl_node")
    assert sites.dcdsl_role.to_dict() == {"a": "customer", "b": "customer", "plant": "source"}
    assert sites.loc["b", ["dcdsl_load", "dcdsl_dist"]].tolist() == [5, 200]
    network, _ = read_map(collection(*(square(10 * n, 0, 10, name=f"p{n}") for n in range(4))))
    areas = to_geopandas(solve(network, connect(["p0", "p2"])), "sites")
    assert areas[areas.dcdsl_served].area.tolist() == [100] * 3
    with pytest.raises(InputError, match="not 'areas'"):
        to_geopandas(plan, "areas")


def test_an_empty_plan_has_every_output(plan, tmp_path):
    nothing = solve(plan.network, dcdsl.size() >= 1)
    assert to_geopandas(nothing, "runs").dcdsl_len.sum() == 0
    for suffix in ("gpkg", "xlsx", "html"):
        dcdsl.write_solution(tmp_path / f"plan.{suffix}", nothing)
    assert dcdsl.read_solution(tmp_path / "plan.xlsx", plan.network).edge_ids == ()


def test_the_command_sizes_a_plan_that_opens_again(command):
    code, out, err = command(f"solve {TOWN} --sizes sizes.csv -o plan.gpkg -o plan.csv --json")
    bill = json.loads(out)["quantities"]
    assert code == 0 and err.count("No size is large enough") == 1
    totals = {total["name"]: (total["length"], total["cost"]) for total in bill["by_size"]}
    assert totals == {"DN25": (50, 125), "DN50": (10, None), "above DN50": (150, None)}
    assert geopandas.list_layers("plan.gpkg").name.tolist() == ["lines", "points", "runs"]
    for layer in ("lines", "runs"):
        drawn = geopandas.read_file("plan.gpkg", layer=layer)
        metres = drawn.length.groupby(drawn.dcdsl_size).sum().to_dict()
        assert metres == {name: length for name, (length, _) in totals.items()}
    assert pandas.read_csv("plan.csv").groupby("size")["length (m)"].sum().to_dict() == metres
    for again in ("plan.gpkg", "plan.csv"):
        assert command(f"check {TOWN} {again}")[0] == 0
        assert command(f"solve {TOWN} --start {again}")[0] == 0
    save("lane.gpkg", street((0, 0), (0, -9), dcdsl_cost=9))
    assert command("solve lane.gpkg --edges plan.gpkg --min-size 2")[1].startswith("Cost ")
    assert "it is an input" in command(f"solve {TOWN} --sizes sizes.csv -o sizes.csv")[2]


def test_a_shapefile_in_other_letters_keeps_its_parts(plan, tmp_path):
    dcdsl.write_solution(tmp_path / "roads.shp", plan)
    if (tmp_path / "roads.SHP").exists():
        pytest.skip("both names are one file here")
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    with pytest.raises(InputError, match=r"parts of .*roads\.shp"):
        dcdsl.write_solution(tmp_path / "roads.SHP", plan)
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before


def test_the_summary_of_a_map(command):
    assert command(f"solve {TOWN}")[1].splitlines()[1:] == [
        "Proved optimal: no plan on the candidate lines costs less.",
        "The plan builds 210 m of line and serves 2 customers, with a demand of 35.",
        "  Item           Edges  Length (m)  Cost",
        "  Main lines         4         190   190",
        "  Service lines      2          20    20",
        "  Source  Customers  Load  Length (m)  Longest run (m)  Cost",
        "  plant           2    35         210              200   210",
    ]


def test_no_control_character_reaches_the_terminal(command):
    Path("e.csv").write_text("from,to,cost\n\x1b[2Jmill,farm,1\n")
    for line in ("solve e.csv --min-size 2 --explain", "solve e.csv --connect farm,\x1b[2J"):
        said = "".join(command(line)[1:])
        assert "\x1b" not in said and r"\x1b[2J" in said


def test_the_workbook_has_lengths_flows_and_streets(plan, tmp_path):
    dcdsl.write_solution(tmp_path / "plan.xlsx", plan, sizes=[("DN80", 90, 2)])
    book = openpyxl.load_workbook(tmp_path / "plan.xlsx")
    assert book.sheetnames == ["Lines", "Summary", "Costs", "Sizes", "Parts", "Sites"]
    header, *rows = book["Lines"].values
    assert header[:4] == ("edge_id", "from", "to", "cost")
    first = dict(zip(header, rows[0], strict=True))
    assert [first[key] for key in ("street", "length (m)", "flow")] == ["High Street", 60, 35]
    assert list(book["Sizes"].values)[1][2:] == (210, 420)
    assert dcdsl.read_solution(tmp_path / "plan.xlsx", plan.network).edge_ids == plan.edge_ids
    with pytest.raises(InputError, match="cannot hold sizes"):
        dcdsl.write_solution(tmp_path / "plan.json", plan, sizes=[("DN80", 90)])


def test_the_flags_for_tables_reach_the_table_of_sizes(command):
    Path("sizes.csv").write_text("size;Wärme\nDN50;1.000\n", "latin-1")
    flags = "--sizes sizes.csv --column sizes.csv:capacity=Wärme --decimal comma --encoding latin-1"
    code, out, err = command(f"solve {TOWN} {flags}")
    assert code == 0 and "DN50 (210 m)" in out and "no effect" not in err
    network = dcdsl.Network.from_edges([("a", "b", 1)])
    dcdsl.write_problem("problem.json", dcdsl.Problem(network, each(["a"]).reaches_any(["b"])))
    code, out, err = command(f"solve problem.json {flags}")
    assert code == 0 and "DN50" in out and "no effect" not in err

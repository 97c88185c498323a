import datetime
import gzip
import unicodedata

import openpyxl
import pytest

from dcdsl import InputError, Network, read_network, read_node_values
from dcdsl.tables.networks import network_of

EDGES = (("007", "7", 4.5), ("7", "Café Noël", 1250), ("Café Noël", "=A1", 12000.75))
BODY = "007,7,4.5\n7,Café Noël,1250\nCafé Noël,=A1,12000.75\n"
CLEAN = "from,to,cost\n" + BODY
GERMAN = "From;To;Cost\n007;7;4,5\n7;Café Noël;1.250\nCafé Noël;=A1;12.000,75\n"

SAME = {
    "clean": CLEAN,
    "marked": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "unmarked utf-16": CLEAN.encode("utf-16-be"),
    "gzipped": gzip.compress(CLEAN.encode()),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "decomposed accent": CLEAN.replace("Café", unicodedata.normalize("NFD", "Café"), 1),
    "german": GERMAN,
    "french": GERMAN.replace(".", "\u202f"),
    "swiss": GERMAN.replace(".", "'").replace(",", "."),
    "american": CLEAN.replace("1250", '"$1,250.00"').replace("12000.75", '"$12,000.75"'),
    "declared separator": "sep=|\n" + CLEAN.replace(",", "|"),
    "title": "Pipes from plant to mill, at cost\nExported,today\n\n" + CLEAN,
    "no header": BODY,
    "no header, decimal commas": GERMAN.partition("\n")[2],
    "no header, remarks": BODY.replace("\n", ",old\n"),
    "empty rows": CLEAN.replace("\n", "\n,,\n \n"),
    "spaces": CLEAN.replace(",", " ,\u00a0 "),
    "other names": "SOURCE,Target,Length (m)\n" + BODY,
    "short names": "# u,v,weight\n" + BODY,
    "extra columns": "".join(f'{n},{row},"a\nb",{n}\n' for n, row in enumerate(CLEAN.splitlines())),
    "trailing separators": "from,to,cost\n" + BODY.replace("\n", ",\n"),
    "space-separated": CLEAN.replace("Café Noël", '"Café Noël"').replace(",", "  "),
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
@pytest.mark.filterwarnings("error", "ignore:.*taken for the cost")
def test_tables_as_people_save_them(file, content):
    network = read_network(file(content))
    assert network == Network.from_edges(EDGES)
    assert [type(cost) for *_, cost in network.edges] == [float, int, float]


def test_assumptions_are_announced(file):
    with pytest.warns(UserWarning, match="read as Windows-1252"):
        assert read_network(file(CLEAN.encode("cp1252"))).edges == EDGES
    with pytest.warns(UserWarning, match="line 1: 'Pipes' was taken for a heading"):
        assert read_network(file("Pipes\n" + BODY)).edges == EDGES
    with pytest.warns(UserWarning, match="taken for a decimal point"):
        assert read_network(file("a\tb\t1.234\n")).edges == (("a", "b", 1.234),)


WRONG = [
    ('from,to,cost\na,b,5\nb,c,"1,234"\n', r"line 3, column 3 \(cost\): '1,234' is ambiguous"),
    ("from;to;cost\na;b;1.234\n", "line 2, column 3.*ambiguous"),
    ("from;to;cost\na;b;1,5\nb;c;2.5\n", "line 3, column 3.*one style"),
    ("from,to,cost,length\na,b,1,2\n", r"line 1: columns 3 \('cost'\) and 4 \('length'\)"),
    ("from,to,cost\na,b,1\nb,c,1,5\n", "line 3, column 4: the row has 4 cells"),
    ("from,to,cost,note\na,b,1,\nb,c,1,5,\n", "line 3, column 5: the row has 5 cells"),
    ("a,b,1,2\n", "line 1, column 4: there is no header"),
    ("from,to,cost\na,b,1\nb,c\n", "line 3, column 3.*empty"),
    ("from,to,cost\na,b,1\nTotal,,1\n", "line 3, column 2.*empty"),
    ("from,to,cost\na,b,1\n# b\n", "line 3, column 2.*empty"),
    ('from,to,cost,n\na,b,1,"x\ny"\nb,c,n/a,\n', "line 4, column 3.*'n/a' is not a number"),
    ("from,to,cost\na,b,1_0\n", "not a number"),
    ("from,to,cost\na,b,1e999\n", "too large"),
    ("from,to,cost\na,b,\u22121\n", "line 2, column 3.*negative"),
    ("from,to,cost\na,b,$1\nb,c,€1\n", "line 3.*another currency"),
    ('from,to,cost,note\na,b,1,"old\nb,c,2,new\n', "line 2: a quotation mark"),
    ("a,b,1\nfrom,to,cost\nb,c,2\n", "line 1: this looks like data"),
    ("a,b,n/a\nb,c,2\n", "line 1, column 3.*'n/a' is not a number"),
    ("from,to,Preis\na,b,1\n", "line 1: there is no 'cost' column.*--column cost=NAME"),
    ("from,to,2024\na,b,1\n", "no 'cost' column"),
    ("from,to,cost,existing\na,b,1,maybe\n", "line 2, column 4.*neither yes nor no"),
    ("from,to,cost\n", "no edges"),
    ("", "empty"),
    (CLEAN.encode() + BODY.encode("cp1252"), "line 6: this is not UTF-8"),
    (b"\xd0\xcf\x11\xe0", "old .xls"),
]


@pytest.mark.parametrize(("content", "message"), WRONG, ids=range(len(WRONG)))
def test_refusals_give_the_place_and_the_cause(file, content, message):
    with pytest.raises(InputError, match=rf"table\.csv.*{message}"):
        read_network(file(content))


def test_hints_settle_what_a_file_leaves_open(file):
    def costs(content, **hints):
        return [cost for *_, cost in read_network(file(content), **hints).edges]

    assert costs("a;b;1,234\n", decimal=",") == [1.234]
    assert costs("a;b;1,234\n", decimal=".") == [1234]
    assert costs("a,b,1.234\n") == [1.234]
    assert costs("from,to,cost,length\na,b,1,2\n", columns={"cost": "LENGTH"}) == [2]
    assert costs("a,b,1,2\n", columns={"cost": 4}) == [2]
    assert costs("Von,Nach,P\na,b,3\n", columns={"from": "von", "to": 2, "cost": "P"}) == [3]
    assert read_network(file("Łódź,b,1".encode("cp1250")), encoding="cp1250").nodes[0] == "Łódź"
    assert read_network(file("Łódź,b,1"), encoding="cp1250").nodes[0] == "Łódź"
    with pytest.raises(InputError, match="no column 'lenght'"):
        costs(CLEAN, columns={"cost": "lenght"})
    with pytest.raises(InputError, match="no encoding 'rot13'"):
        costs(CLEAN, encoding="rot13")


def test_nodes_may_be_called_like_columns(file):
    assert read_network(file("u,v,3\nv,w,1\n")).edges == (("u", "v", 3), ("v", "w", 1))


def test_large_whole_numbers_stay_exact(file):
    assert read_network(file(f"a,b,{2**60 + 1}\nb,c,0.5\n")).edges[0][2] == 2**60 + 1


def test_existing_edges(file):
    network = read_network(file("from,to,cost,Existing\na,b,4,Yes\nb,c,2,\n"))
    assert (network.existing_ids, network.edges) == ((0,), (("a", "b", 0), ("b", "c", 2)))


@pytest.mark.parametrize(("one", "other"), [("Mill", "mill"), ("a b", "a\xa0b"), ("7", "7.0")])
def test_labels_that_look_alike_stay_apart_with_a_note(file, one, other):
    with pytest.warns(UserWarning, match="line 2, column 2: .* are two nodes"):
        assert len(read_network(file(f"x,{one},1\nx,{other},1\n")).nodes) == 3


@pytest.mark.parametrize(("cell", "cost"), [("1.200,- €", 1200), ("12,34,567.5", 1234567.5)])
def test_prices_in_local_styles(file, cell, cost):
    assert read_network(file(f"a;b;{cell}\n")).edges == (("a", "b", cost),)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (",a,b\na,0,4\nb,4,0\n", "a matrix"),
        (b"\0\0\x27\x0a" + bytes(96), "a shapefile"),
        (b"SQLite format 3\0", "a GeoPackage"),
        (b"PK\x03\x04", "not a readable"),
        ('<?xml version="1.0"?><table/>', "XML or HTML"),
        ('<?xml version="1.0"?>\n<osm version="0.6">', "OpenStreetMap data"),
        ('<?xml version="1.0"?>\n<gexf>', "a GEXF graph"),
        ("graph [\n node [ id 0 ]\n]", "a graph in GML"),
        ("*Vertices 2\n*Edges\n1 2 1\n", "a Pajek graph"),
        ("digraph G {\na -> b\n}", "a Graphviz graph"),
        ("%%MatrixMarket matrix coordinate real symmetric\n3 3 1\n2 1 5\n", "Matrix Market"),
        ("[TITLE]\nNet\n[JUNCTIONS]\n1 2 3\n", "an EPANET"),
        ("function mpc = case9\n", "a MATPOWER case"),
        ("version https://git-lfs.github.com/spec/v1\nsize 12\n", "a Git LFS pointer"),
        (b"%PDF-1.7\n", "a PDF"),
        (b"\x89PNG\r\n\x1a\n", "a picture"),
        (b"\x89HDF\r\n\x1a\n", "NetCDF or HDF5"),
        (b"\x80\x04\x95", "a Python pickle"),
        ('{"type": "Topology", "objects": {}, "arcs": []}', "TopoJSON"),
        ('{"_module": "pandapower.auxiliary", "_object": {}}', "a pandapower network"),
        ('{"directed": false, "links": []}', "networkx graph"),
    ],
)
def test_other_kinds_of_file_are_named(file, content, message):
    with pytest.raises(InputError, match=message):
        read_network(file(content, "input"))


def test_labels_that_share_a_hash_stay_apart():
    assert hash(-1) == hash(-2)
    assert network_of([-1, 5], [-2, -1], [1, 2]) == Network.from_edges([(-1, -2, 1), (5, -1, 2)])


@pytest.mark.parametrize(
    "content",
    [
        "node,charge\nplant,0.2\nmill,-5\n",
        "plant;0,2\nmill;\u22125\n",
        "id,name,Charge (MW),capacity\nplant,P,+0.2,1\nmill,M,(5),1\n",
        "bus,supply,demand\nplant,0.3,0.1\nmill,,5\n",
        "Site ID;Name;Supply (MW);Peak load (MW);value\nplant;P;0,2; - ;7\nmill;M;-;5,-;7\n",
    ],
)
def test_charges(file, content):
    assert read_node_values(file(content), "charge") == {"plant": 0.2, "mill": -5}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("node,charge\na,1\nb,1\na,2\n", "line 4, column 1.*has a charge already, on line 2"),
        ("node,demand\na,9\nb,-5\n", "line 3, column 2.*signed charges"),
        ("node,charge\na,1\nb,2\nTotal,3\n", "line 4.*adds up the others"),
        ("node,Supply_MW,Demand (kW)\na,1,2\n", "different units"),
        ("node,load,demand\na,1,2\n", "could each be the 'demand' column"),
    ],
)
def test_doubtful_charges(file, content, message):
    with pytest.raises(InputError, match=message):
        read_node_values(file(content), "charge")


def test_a_network_lends_its_labels(file):
    network = Network.from_edges([(7, (1, "a"), 1)])
    table = file("node;weight\n7;2\n(1, 'a');3\n")
    assert read_node_values(table, "weight", network=network) == {7: 2, (1, "a"): 3}
    with pytest.raises(InputError, match=r"line 1, column 1: there is no node '007'.*mean '7'"):
        read_node_values(file("007,2\n"), "weight", network=network)


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    for cell in (cell for sheet in book for row in sheet for cell in row if cell.value == 42):
        cell.number_format = "000"
    book.save(path)
    return path


def test_a_workbook_holds_several_tables(tmp_path):
    lines = [
        ["Pipes"],
        [],
        [None, "From", "To", "Cost"],
        [None, 42, 7, 1.234],
        [None, 7, " b", "2,5"],
    ]
    path = workbook(tmp_path / "a.xlsx", Sites=[["node", "charge"], [7.0, -1]], Lines=lines)
    assert read_network(path).edges == (("042", "7", 1.234), ("7", "b", 2.5))
    assert read_node_values(path, "charge") == {"7": -1}


def test_a_stored_number_does_not_settle_a_typed_one(tmp_path):
    path = workbook(tmp_path / "a.xlsx", Lines=[["a", "b", 2.5], ["b", "c", "1,234"]])
    with pytest.raises(InputError, match="row 2, column 3: '1,234' is ambiguous"):
        read_network(path)
    assert read_network(path, decimal=",").edges == (("a", "b", 2.5), ("b", "c", 1.234))


def test_a_sheet_is_named_where_several_fit(tmp_path):
    header = ["from", "to", "cost"]
    path = workbook(tmp_path / "a.xlsx", Old=[header, ["a", "b", 1]], New=[header, ["a", "b", 2]])
    with pytest.raises(InputError, match=r"a\.xlsx#Old or .*a\.xlsx#New"):
        read_network(path)
    assert read_network(f"{path}#new").edges == (("a", "b", 2),)
    with pytest.raises(InputError, match="no sheet 'Next'"):
        read_network(f"{path}#Next")


@pytest.mark.parametrize(
    ("cell", "message"),
    [(datetime.date(2024, 1, 2), "a date"), ("#REF!", "error value"), ("=A1", "never calculated")],
)
def test_cells_that_a_spreadsheet_changed(tmp_path, cell, message):
    path = workbook(tmp_path / "a.xlsx", Lines=[["from", "to", "cost"], ["a", cell, 1]])
    with pytest.raises(InputError, match=rf"#Lines, row 2, column 2 \(to\).*{message}"):
        read_network(path)

"""Whatever a file holds, a reader returns a value or raises InputError."""

import gzip
import io
import json
import re
import zipfile
from contextlib import suppress
from functools import partial
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dcdsl import (
    InputError,
    Network,
    from_geojson,
    read_network,
    read_node_values,
    read_problem,
    read_solution,
)
from dcdsl.formats import node_tables
from dcdsl.formats.xlsx.books import workbook_bytes
from dcdsl.tables.columns import Hints
from dcdsl.tables.labels import Spellings

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

VERSION_1 = Path(__file__).parent / "version_1"
NETWORK = Network.from_edges([("a", "b", 1), ("b", "c", 2.5), ("c", 7, 3)])
CONTEXT = {"hints": Hints(), "spellings": Spellings(NETWORK.nodes)}
read_answer = partial(read_solution, network=NETWORK)

STP = (
    "SECTION Graph\nNodes 3\nEdges 2\nE 1 2 5\nE 2 3 1\nEND\nSECTION Terminals\nTerminals 3\n"
    "T 1\nTP 2 3\nEND\nSECTION Coordinates\nDD 1 0 0\nEND\nEOF\n"
)
GRAPHML = (
    '<graphml><key id="w" for="edge" attr.name="weight" attr.type="string"/><graph>'
    '<edge source="a" target="b"><data key="w">0.5</data></edge><edge source="b" target="c"/>'
    "</graph></graphml>"
)
LINE = {"type": "LineString", "coordinates": [[0, 0], [1, 1], [2, 1]]}
MAP = {
    "type": "FeatureCollection",
    "features": [
        {"type": "Feature", "properties": {"cost": 1, "dcdsl_edge": 0}, "geometry": LINE},
        {"type": "Feature", "id": "a", "geometry": {"type": "Point", "coordinates": [1, 1]}},
    ],
}
STREET = {"type": "Feature", "properties": {}, "geometry": LINE}
SITE = MAP["features"][1] | {"properties": {"weight": 2}}
TEXTS = {
    "a.stp": (read_problem, STP),
    "prizes.stp": (read_problem, STP.replace("3\nT 1\nTP 2 3", "2\nRootP 1\nTP 2 3.5")),
    "groups.stp": (read_network, STP.replace("T 1\nTP 2 3", "Groups 1\nTG 1 1\nTG 2 1\nTG 3 1")),
    "a.sif": (read_network, "a pp b c\nd\n"),
    "ends.csv": (read_network, "id,source,target,kind\n1,a,b,pp\n"),
    "scores.txt": (partial(read_network, confidence="log"), "a\tb\t0.5\nb\tc\t1\n"),
    "a.graphml": (partial(read_network, confidence="log", default_cost=1), GRAPHML),
    "edges.csv": (read_network, 'Title\nfrom,to,cost,existing\na,"b",1.5,no\nb,c,"1,000",\n'),
    "bare.txt": (read_network, "a;b;1,5\nb;c;2\n"),
    "numbered.csv": (partial(read_network, columns={"cost": 4, "existing": 3}), "a,b,1,5\n"),
    "charges.csv": (partial(read_node_values, quantity="charge"), "node;supply;demand\na;1;2,5\n"),
    "groups.csv": (
        partial(node_tables.read_groups, **CONTEXT),
        "node,group,root,k\na,g,b,1\n7,g,b,1\n",
    ),
    "quotas.csv": (partial(node_tables.read_quotas, **CONTEXT), "root,quota\na,2\n"),
    "terminals.csv": (partial(node_tables.read_terminals, **CONTEXT), "a\nb\n"),
    "places.csv": (partial(node_tables.read_coordinates, **CONTEXT), "node,x,y\na,-1,2\n"),
    "answer.csv": (read_answer, "edge_id,from,to,cost\n0,a,b,1\n2,c,7,3\n"),
    "answer.sol": (read_answer, "VALUE 4\na b\n7 c\n"),
    "answer.stplog": (read_answer, "Primal 1.0\nSECTION Finalsolution\nEdges 1\nE a b\nEnd\n"),
    "chosen.csv": (read_answer, "edge_id,chosen\n0,1.0\n2,no\n"),
    "problem.json": (read_problem, (VERSION_1 / "problem.json").read_text("utf-8")),
}
DOCUMENTS = {
    "problem": (read_problem, json.loads(TEXTS["problem.json"][1])),
    "map": (read_network, MAP),
    "answer": (read_answer, {"cost": 1, "edge_ids": [0], "edges": [["a", "b", 1]]}),
    "map with text": (
        read_network,
        MAP | {"features": [{**STREET, "properties": {"cost": "1,5"}}]},
    ),
    "points": (partial(read_node_values, quantity="weight"), SITE),
    "lines as answer": (
        partial(read_solution, network=from_geojson(MAP)),
        MAP | {"features": [{**STREET, "properties": {"from": "a", "to": "2 1"}}, STREET]},
    ),
    "map as answer": (read_answer, MAP | {"features": MAP["features"][:1]}),
}

ODD = ["", "nan", "1e999", "-1", "0", "1,234", "\u00b2", "\u0663", "9" * 400, "9" * 5000, "END"]
ODD += [*"\"',;\t\n\r #\0\ufeff\x1c\x85.-([{", "sep=\\\n", "from", "cost", "node", "D", "VALUE"]
edits = st.lists(
    st.tuples(st.integers(0, 999), st.integers(0, 3), st.sampled_from(ODD) | st.text(max_size=3)),
    max_size=4,
)
KEYS = ["fraction", "frozenset", "float", "rule", "of", "type", "text", "from", "to"]
values = st.recursive(
    st.sampled_from([None, True, 0, -1, 7, 10**400, 1e308, 0.5, "", "a", "1/0", "any", "w1"])
    | st.floats(),
    lambda parts: (
        st.lists(parts, max_size=3) | st.dictionaries(st.sampled_from(KEYS), parts, max_size=2)
    ),
    max_leaves=4,
)


def edited(text, changes):
    words = re.findall(r"\w+|\W", text)
    for place, length, new in changes:
        start = place % (len(words) + 1)
        words[start : start + length] = [new]
    return "".join(words)


def slots(value):
    keys = value if isinstance(value, dict) else range(len(value))
    for key in keys:
        yield value, key
        if isinstance(value[key], dict | list):
            yield from slots(value[key])


@pytest.fixture(scope="module")
def attempt(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fuzz")

    def read(reader, name, data):
        (folder / name).write_bytes(data)
        with suppress(InputError):
            assert reader(folder / name) is not None

    return read


@pytest.mark.parametrize("name", TEXTS)
@given(changes=edits, encoding=st.sampled_from(["utf-8", "utf-8", "utf-16", "cp1252"]))
def test_edited_text(attempt, name, changes, encoding):
    reader, text = TEXTS[name]
    attempt(reader, name, edited(text, changes).encode(encoding, "replace"))


@pytest.mark.parametrize("name", DOCUMENTS)
@given(changes=st.lists(st.tuples(st.integers(0, 999), values), min_size=1, max_size=2))
def test_edited_json(attempt, name, changes):
    reader, document = DOCUMENTS[name]
    for place, value in changes:
        places = list(slots(document := json.loads(json.dumps(document))))
        owner, key = places[place % len(places)]
        owner[key] = value
    attempt(reader, "a.json", json.dumps(document).encode())


@given(
    start=st.sampled_from(
        [b"", b"\xff\xfe", b"\x1f\x8b", b"PK\x03\x04", gzip.compress(b"", mtime=0)]
    ),
    rest=st.binary(max_size=60),
    name=st.sampled_from(sorted(TEXTS)),
)
def test_any_bytes(attempt, start, rest, name):
    attempt(TEXTS[name][0], name, start + rest)


@pytest.fixture(scope="module")
def workbook():
    return zipfile.ZipFile(
        io.BytesIO(workbook_bytes({"Sheet": [["from", "to", "cost"], ["a", 7, 1.5]]}))
    )


@settings(max_examples=settings().max_examples // 2)
@given(part=st.sampled_from(["sheet1", "workbook.xml", "styles", "Strings"]), changes=edits)
def test_edited_workbooks(attempt, workbook, part, changes):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as new:
        for name in workbook.namelist():
            new.writestr(
                name, edited(workbook.read(name).decode(), changes if part in name else [])
            )
    attempt(read_network, "a.xlsx", file.getvalue())

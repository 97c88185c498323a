"""No file is lost or spoilt by writing, and reading leaves no trace."""

import gzip
import http.server
import json
import os
import sqlite3
import threading
import warnings
import zipfile
from contextlib import closing, contextmanager
from pathlib import Path
from xml.etree import ElementTree

import geopandas
import pandas as pd
import pyogrio
import pytest
import shapely
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st

from dcdsl import (
    InputError,
    connect,
    each,
    from_geojson,
    read_map,
    read_network,
    read_node_values,
    read_solution,
    size,
    solve,
    to_geojson,
    write_solution,
)
from dcdsl.formats import gdal, geopackages, writing
from dcdsl.tables.columns import is_usual_name

MAPS = [".geojson", ".gpkg", ".shp", ".zip", ".fgb", ".gml", ".kml"]
FORMATS = [*MAPS, ".gpkg.gz", ".csv", ".xlsx", ".json"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def step(at):
    return shapely.LineString([(5e5 + 10 * at, 54e5), (5e5 + 10 * at + 10, 54e5)])


def lines(count=1, **columns):
    return geopandas.GeoDataFrame(columns, geometry=[*map(step, range(count))], crs=25832)


def plan(count=2, records=None):
    features = [
        {"type": "Feature", "properties": record, "geometry": step(at).__geo_interface__}
        for at, record in enumerate(records or [{}] * count)
    ]
    system = {"type": "name", "properties": {"name": "EPSG:25832"}}
    document = {"type": "FeatureCollection", "crs": system, "features": features}
    network = from_geojson(document)
    return solve(network, size() >= len(features) + 1, effort=0)


def files():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def layers(name):
    return pyogrio.list_layers(name)[:, 0].tolist()


def has_no_meaning(key):
    """Hypothesis also draws the words of our source, and a column "cost" must hold costs."""
    return not is_usual_name(key) and not key.strip().lower().startswith("dcdsl_")


AWKWARD = ["Straßenlänge", "Straßenlage", "O&M", "m²", "2020", "a b", "a:b", '<"', "", " ", "fid"]
AWKWARD += ["Name", "name", "ID", "description", "geometry", "lines", "gml_id", "長さ長さ", "a\nb"]
TEXTS = ["", " ", "007", "7.50", "<b>&amp;]]>", "ä" * 200, "a\x00b", "\x1b[0m", "a\r\nb", "\ud800"]
COLUMNS = [
    st.sampled_from(TEXTS) | st.text(max_size=5),
    st.integers(-(2**63) + 1, 2**63 - 1),
    st.floats(),
    st.booleans(),
    st.sampled_from([1, "a", 2.5, [1, 2], {"a": None}, 10**30]),
]
ATTRIBUTES = st.dictionaries(
    st.sampled_from(AWKWARD) | st.text(max_size=12).filter(has_no_meaning),
    st.one_of([st.lists(st.none() | values, min_size=2, max_size=2) for values in COLUMNS]),
    max_size=4,
)


@pytest.mark.parametrize("suffix", FORMATS)
@settings(max_examples=5, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
@given(columns=ATTRIBUTES)
@example(columns={key: ["x", None] for key in AWKWARD})
@example(columns={f"t{at}": [text, None] for at, text in enumerate(TEXTS)})
def test_every_format_takes_any_attributes(suffix, columns):
    solution = plan(records=[{key: pair[at] for key, pair in columns.items()} for at in (0, 1)])
    with warnings.catch_warnings(record=True, action="always") as notes:
        write_solution(name := f"plan{suffix}", solution)
        assert read_solution(name, solution.network).edge_ids == (0, 1)
    assert not [path for path in files() if path.stem.split(".")[0] != "plan"]
    if suffix in (".gml", ".kml"):
        ElementTree.parse(name)
    if suffix in (".gpkg", ".shp", ".fgb") and not notes:
        read = pyogrio.read_dataframe(name, layer=0)
        for key, (first, _) in columns.items():
            if isinstance(first, str) and first.strip() and key != "geometry":
                assert first.split() in [str(read[c][0]).split() for c in read if c.startswith(key)]


@pytest.mark.parametrize(
    ("suffix", "record", "words"),
    [
        (".shp", {"Straßenlänge": 4}, "'Straßenlänge' is called 'Straßenl'"),
        (".shp", {"remark": "ä" * 200}, "'remark' is cut or changed in 1 of 1 rows"),
        (".shp", {"long": 2**62 + 1}, "'long' is cut or changed"),
        (".kml", {"O&M": 4}, "'O&M' is called 'O_M'"),
        (".gml", {"2020 m²": 4}, "'2020 m²' is called '_2020_m_'"),
        (".gpkg", {"remark": "a\x00b"}, "'remark' is cut or changed"),
    ],
)
def test_what_a_format_changes_is_noted(suffix, record, words):
    with pytest.warns(UserWarning, match=words):
        write_solution(f"plan{suffix}", plan(records=[record]))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("suffix", MAPS)
def test_ordinary_values_are_kept_in_their_columns_with_no_note(suffix):
    record = {"name": "High", "id": 4, "bore": 0.1 + 0.2, "lit": True, "code": "007", "gap": None}
    write_solution(name := f"plan{suffix}", plan(records=[record, {}]))
    with warnings.catch_warnings(action="ignore"):
        again = to_geojson(solve(read_network(name), size() >= 3))["features"][0]["properties"]
    assert (again["code"], again["bore"]) == ("007", pytest.approx(0.3))


@pytest.mark.parametrize("suffix", MAPS)
def test_an_empty_plan_reads_back(suffix):
    network = plan().network
    write_solution(name := f"plan{suffix}", solve(network, size() >= 1))
    assert read_solution(name, network).edge_ids == ()


@pytest.mark.parametrize("suffix", MAPS)
def test_a_plan_whose_only_edge_has_no_length_reads_back(suffix):
    spot = shapely.get_point(step(0), 0)
    sites = geopandas.GeoDataFrame({"name": ["a", "b"]}, geometry=[spot, spot], crs=25832)
    network, _ = read_map(lines(), sites, snap=1)
    write_solution(name := f"plan{suffix}", solution := solve(network, connect(["a", "b"])))
    assert read_solution(name, network).edge_ids == solution.edge_ids != ()


@contextmanager
def room_for(size):
    resource = pytest.importorskip("resource")
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("suffix", FORMATS)
def test_a_full_disk_leaves_the_old_files(suffix):
    new = plan(100)
    write_solution(name := f"plan{suffix}", new)
    needed = max(map(len, files().values()))
    for room in (0, needed // 2, needed * 9 // 10):
        for path in files():
            path.unlink()
        write_solution(name, plan(1))
        before = files()
        with pytest.raises(InputError, match="Cannot write"), room_for(room):
            write_solution(name, new)
        assert files() == before


@pytest.mark.parametrize("call", ["fsync", "replace"])
@pytest.mark.parametrize("fault", [OSError(28, "No space left on device"), KeyboardInterrupt()])
def test_a_shapefile_is_replaced_whole_or_not_at_all(monkeypatch, call, fault):
    write_solution("plan.shp", plan(1))
    Path("plan.qix").write_text("an index of the old lines")
    before, real, new, left = files(), getattr(os, call), plan(2), []

    def failing(*arguments):
        if left and left.pop():
            raise fault
        return real(*arguments)

    monkeypatch.setattr(os, call, failing)
    for calls in range({"fsync": 5, "replace": 11}[call]):
        left[:] = [True] + [False] * calls
        with pytest.raises((InputError, KeyboardInterrupt)):
            write_solution("plan.shp", new)
        assert files() == before
    write_solution("plan.shp", new)
    assert len(pyogrio.read_dataframe("plan.shp")) == 2 and not Path("plan.qix").exists()


def test_a_geopackage_keeps_the_layers_of_others():
    lines(3).to_file("town.gpkg", layer="roads")
    lines(1, dcdsl_edge=[0]).to_file("town.gpkg", layer="first_draft")
    lines(1, dcdsl_node=["old"]).to_file("town.gpkg", layer="areas")
    pyogrio.write_dataframe(pd.DataFrame({"node": ["a"], "charge": [5]}), "town.gpkg", "loads")
    for count in (4, 2):
        write_solution("town.gpkg", solution := plan(count))
    assert set(layers("town.gpkg")) - {"runs"} == {"roads", "first_draft", "loads", "lines"}
    assert read_node_values("town.gpkg#loads", "charge") == {"a": 5}
    assert len(read_network("town.gpkg#roads").edges) == 3
    with pytest.warns(UserWarning, match="'lines' was taken"):
        assert read_solution("town.gpkg", solution.network).edge_ids == (0, 1)
    with closing(sqlite3.connect("town.gpkg")) as database:
        assert "areas" not in "".join(database.iterdump())


def test_a_name_that_another_has_taken_is_refused():
    lines(3).to_file("town.gpkg", layer="Lines")
    with closing(sqlite3.connect("other.gpkg")) as database:
        database.execute("create table accounts (owner)")
    before = files()
    with pytest.raises(InputError, match="a layer 'lines' that dcdsl did not write"):
        write_solution("town.gpkg", plan())
    with pytest.raises(InputError, match="a layer 'lines'"):
        writing.require_solution_file("town.gpkg", plan().network)
    with pytest.raises(InputError, match="a database, and no GeoPackage"):
        write_solution("other.gpkg", plan())
    assert files() == before


def test_a_geopackage_that_is_open_elsewhere(monkeypatch):
    write_solution("plan.gpkg", old := plan(4))
    monkeypatch.setattr(geopackages, "_SECONDS_TO_WAIT", 0)
    with closing(sqlite3.connect("plan.gpkg", isolation_level=None)) as editor:
        editor.executescript("pragma journal_mode = wal; delete from lines where fid > 3")
        assert read_solution("plan.gpkg", old.network).edge_ids == (0, 1, 2)
        editor.executescript("begin immediate; create table notes (text)")
        with pytest.raises(InputError, match="another program has locked it"):
            write_solution("plan.gpkg", plan(2))
        editor.execute("commit")
        write_solution("plan.gpkg", plan(2))
        assert editor.execute("select count(*) from lines").fetchall() == [(2,)]
        assert editor.execute("select * from notes").fetchall() == []


@pytest.mark.parametrize("is_replaced", [True, False])
def test_the_log_of_an_older_geopackage_is_not_replayed(is_replaced):
    write_solution("old.gpkg", plan(40))
    with closing(sqlite3.connect("old.gpkg")) as editor:
        editor.executescript("pragma journal_mode = wal; delete from lines where fid > 30")
        log = Path("old.gpkg-wal").read_bytes()
    if is_replaced:
        write_solution("plan.gpkg", plan(3))
    Path("plan.gpkg-wal").write_bytes(log)
    if is_replaced:
        assert len(read_network("plan.gpkg").edges) == 3
    write_solution("plan.gpkg", plan(2))
    assert len(pyogrio.read_dataframe("plan.gpkg", layer="lines")) == 2


def test_the_schema_of_an_older_gml_file_misleads_nobody():
    lines(1, cost=[7], code=["7"]).to_file("roads.gml")
    kept = to_geojson(solve(read_network("roads.gml"), size() >= 2))["features"][0]["properties"]
    assert kept["code"] == "7"
    schema = Path("roads.xsd").read_bytes()
    lines(1, cost=[2.75], code=["7"]).to_file("roads.gml")
    Path("roads.xsd").write_bytes(schema)
    Path("roads.gfs").write_text("<GMLFeatureClassList/>")
    assert read_network("roads.gml").edges[0][2] == 2.75
    write_solution("roads.gml", plan(2))
    assert list(files()) == [Path("roads.gml")]


@pytest.fixture
def server(monkeypatch):
    """The address of a server on this machine, and the requests that it gets."""
    calls = []

    class Recorder(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            calls.append(self.path)
            self.send_error(404)

        do_HEAD = do_GET

        def log_message(self, *_):
            pass

    for key in ("no_proxy", "NO_PROXY"):
        monkeypatch.setenv(key, "127.0.0.1")
    with http.server.HTTPServer(("127.0.0.1", 0), Recorder) as mock:
        threading.Thread(target=mock.serve_forever, args=[0.01], daemon=True).start()
        yield f"http://127.0.0.1:{mock.server_port}/x", calls
        mock.shutdown()


GML = """<wfs:FeatureCollection xmlns:wfs="http://www.opengis.net/wfs" xmlns:a="urn:a"
xmlns:gml="http://www.opengis.net/gml" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"
xmlns:xlink="http://www.w3.org/1999/xlink"
xsi:schemaLocation="urn:a URL?SERVICE=WFS&amp;REQUEST=DescribeFeatureType&amp;TYPENAME=a:Road">
<gml:featureMember><a:Road><a:owner xlink:href="URL#o"/><a:geom><gml:LineString srsName="URL">
<gml:coordinates>1,1 2,2</gml:coordinates></gml:LineString></a:geom></a:Road></gml:featureMember>
</wfs:FeatureCollection>"""
XSD = '<schema xmlns="http://www.w3.org/2001/XMLSchema"><include schemaLocation="URL"/></schema>'
KML = """<kml xmlns="http://www.opengis.net/kml/2.2"><Document><Placemark><styleUrl>URL#s</styleUrl>
<LineString><coordinates>1,1 2,2</coordinates></LineString></Placemark></Document></kml>"""
GPX = """<!DOCTYPE gpx SYSTEM "URL"><gpx version="1.1"><rte><link href="URL"/>
<rtept lat="1" lon="1"/><rtept lat="2" lon="2"/></rte></gpx>"""
LINE = {"type": "LineString", "coordinates": [[1, 1], [2, 2]]}
LINK = {"crs": {"properties": {"href": "URL"}, "type": "link"}}
FEATURE = json.dumps({"type": "Feature", "properties": {}, "geometry": LINE | LINK, **LINK})
VRT = "<OGRVRTDataSource><OGRVRTLayer name='a'><SrcDataSource>/vsicurl/URL</SrcDataSource>"


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("texts", "refusal"),
    [
        ({"m.gml": GML}, None),
        ({"m.gml": GML, "m.xsd": XSD}, None),
        ({"m.kml": KML}, None),
        ({"m.gpx": GPX}, None),
        ({"m.geojsonl": FEATURE}, "its system is a link"),
        ({"m.gml": VRT}, "file that its name says"),
    ],
)
@pytest.mark.parametrize("packing", ["", ".gz", ".zip"])
def test_reading_writes_no_file_and_calls_no_server(server, texts, refusal, packing):
    (address, calls), name = server, next(iter(texts))
    for part, text in texts.items():
        Path(part).write_text(text.replace("URL", address))
    if packing == ".gz":
        Path(name + packing).write_bytes(gzip.compress(Path(name).read_bytes()))
    elif packing:
        with zipfile.ZipFile(name + packing, "w") as archive:
            [*map(archive.write, texts)]
    before = files()
    if refusal:
        with pytest.raises(InputError, match=refusal):
            read_network(name + packing)
    else:
        assert len(read_network(name + packing).edges) == 1
    assert (files(), calls) == (before, [])


def test_gdal_alone_would_call_the_server_and_gets_its_settings_back(server):
    address, calls = server
    Path("m.gml").write_text(GML.replace("URL", address))
    with gdal.workspace():
        assert (
            'ocation="http' not in Path(pyogrio.get_gdal_config_option("GML_REGISTRY")).read_text()
        )
    with warnings.catch_warnings(action="ignore"):
        pyogrio.read_dataframe("m.gml")
    assert calls


@pytest.mark.parametrize("suffix", [".gpkg", ".sqlite", ".shp", ".fgb", ".tab", ".gdb", ".gml"])
def test_reading_a_map_leaves_its_folder_alone(suffix):
    Path(folder := "Job #1; why?").mkdir()
    lines(2).to_file(f"m{suffix}", driver={".gdb": "OpenFileGDB", ".sqlite": "SQLite"}.get(suffix))
    if suffix == ".gpkg":
        with closing(sqlite3.connect("m.gpkg")) as database:
            database.execute("pragma journal_mode = wal")
    for path in Path().glob("m.*"):
        path.rename(Path(folder, path.name))
    before = files(), os.stat(folder).st_mtime_ns
    assert len(read_map(f"{folder}/m{suffix}")[0].edges) == 2
    assert (files(), os.stat(folder).st_mtime_ns) == before


@pytest.mark.parametrize("suffix", [".gpkg", ".shp", ".fgb", ".gml"])
def test_whole_numbers_beside_a_gap_stay_whole(suffix):
    columns = {"asset": [None, 2**53 + 1, 3], "bore": [None, 90, 110]}
    lines(3, **{k: pd.array(v, "Int64") for k, v in columns.items()}).to_file(f"m{suffix}")
    features = to_geojson(solve(read_network(f"m{suffix}"), size() >= 4))["features"]
    for key, values in columns.items():
        assert sorted(repr(f["properties"][key]) for f in features) == sorted(map(repr, values))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["plan.gpkg", "plan.xlsx"])
def test_a_plan_of_several_layers_or_sheets_opens_with_none_named(name):
    network = plan(3).network
    solution = solve(network, each(network.nodes[1:]).reaches_any(network.nodes[:1]))
    write_solution(name, solution)
    assert len(layers(name) if name.endswith("gpkg") else pd.read_excel(name, None)) > 1
    assert read_solution(name, network).edge_ids == (0, 1, 2)
    assert [cost for *_, cost in read_network(name).edges] == pytest.approx([10] * 3, rel=0.01)

"""Graphs, tracks and drawings, as other programs write them."""

import json
import re
import zipfile

import geopandas
import pytest
import shapely

from dcdsl import InputError, read_map, read_network

pytestmark = pytest.mark.filterwarnings("ignore")

WEIGHT = '<key id="w" for="edge" attr.name="weight" attr.type="double"/>'
NODES = '<node id="a"/><node id="b"/>'
EDGE = '<edge source="a" target="b"><data key="w">5</data></edge>'
BARE = '<edge source="a" target="b"/>'
OFFICIAL = ' xmlns="http://graphml.graphdrawing.org/xmlns"'


def other(kind, value, name="other"):
    key = f'<key id="o" for="edge" attr.name="{name}" attr.type="{kind}"/>'
    return WEIGHT + key, NODES + EDGE.replace("</edge>", f'<data key="o">{value}</data></edge>')


def graphml(keys, body, root=OFFICIAL):
    return f'<graphml{root}>{keys}<graph edgedefault="undirected">{body}</graph></graphml>'


@pytest.mark.parametrize(
    "text",
    [
        graphml(WEIGHT, NODES + EDGE, ' xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"'),
        graphml(WEIGHT, NODES + EDGE, ' xmlns="http://graphml.graphdrawing.org/xmlns/graphml"'),
        graphml(WEIGHT, NODES + EDGE, OFFICIAL.replace("xmlns=", "xmlns:g="))
        .replace("<", "<g:")
        .replace("<g:/", "</g:"),
        '\n<?xml version="1.0"?>' + graphml(WEIGHT, NODES + EDGE),
        graphml(WEIGHT, NODES + EDGE.replace(">5<", ">\n  5\n<")),
        graphml(WEIGHT, NODES + EDGE.replace("<edge", '<edge directed="true"')),
        graphml(WEIGHT.replace("double", "int"), NODES + EDGE.replace(">5<", ">5.0<")),
        graphml('<key id="w"/>', NODES + EDGE),
        graphml('<key id="w" attr.name="cost" attr.type="int"><default>5</default></key>', BARE),
        graphml(WEIGHT.replace('"edge"', '"all"')[:-2] + "><default> 5 </default></key>", BARE),
        graphml(WEIGHT[:-2] + "><default/></key>", NODES + EDGE),
        graphml(WEIGHT, f'<node id="group"><graph>{NODES}{EDGE}</graph></node>'),
        f"<!-- {'licence ' * 999} -->" + graphml(WEIGHT, NODES + EDGE),
        graphml(*other("boolean", " true ")),
        graphml(*other("boolean", "yes")),
        graphml(*other("long", "NA")),
        graphml(*other("double", " ")),
        graphml(*other("vector_float", "1, 2")),
    ],
    ids=lambda _: "",
)
def test_graphml(file, text):
    assert read_network(file(text, "g.graphml")).edges == (("a", "b", 5),)


def test_parallel_edges_may_share_an_id_or_a_key(file):
    keys, body = other("string", "gas", "key")
    for text in (
        graphml(keys, 2 * body),
        graphml(WEIGHT, 2 * EDGE.replace("<edge", '<edge id="e"')),
    ):
        assert read_network(file(text, "g.graphml")).edges == 2 * (("a", "b", 5),)


@pytest.mark.parametrize(
    "text", ["A pp B\nB pp C\t\n", "A pp\tB\n\tB pp C\n", "A\tbinds to\tB\t\nB\tpp\tC\n"]
)
def test_sif_has_tabs_between_its_cells_or_spaces(file, text):
    assert read_network(file(text, "n.sif")).edges == (("A", "B", 1), ("B", "C", 1))


def points(tag, *longitudes):
    return "".join(f'<{tag} lat="50" lon="{x}"><name>p{x}</name></{tag}>' for x in longitudes)


ROUTE = f"<rte>{points('rtept', 8, 9)}</rte>"
TRACK = f"<trk><trkseg>{points('trkpt', 9, 10)}</trkseg>{{}}</trk>"


@pytest.mark.parametrize(
    "body",
    [
        ROUTE + TRACK.format(""),
        ROUTE + TRACK.format("<trkseg/>") + "<trk><name>empty</name></trk>",
        ROUTE + TRACK.format(f"<trkseg>{points('trkpt', 11)}</trkseg>"),
        points("wpt", 8) + ROUTE + TRACK.format(""),
    ],
    ids=range(4),
)
def test_the_routes_and_tracks_of_gpx_are_lines_alike(file, body):
    path = file(f'\ufeff<gpx version="1.1">{body}</gpx>', "walk.gpx")
    assert [edge[:2] for edge in read_network(path).edges] == [("8 50", "9 50"), ("9 50", "10 50")]


def entity(kind, *pairs):
    return "".join(f"{code}\n{value}\n" for code, value in [(0, kind), (8, 0), *pairs])


@pytest.mark.parametrize(
    "remark",
    [
        entity("TEXT", (10, 1005), (20, 1020), (40, 2), (1, "DN100")),
        entity("MTEXT", (100, "AcDbMText"), (10, 1005), (20, 1020), (1, "DN100")),
        entity("DIMENSION", (100, "AcDbDimension"), (10, 9), (20, 9), (13, 1), (14, 9), (24, 1)),
        entity("SOLID", (10, 1), (20, 1), (11, 5), (21, 1), (12, 1), (22, 5), (13, 5), (23, 5)),
    ],
    ids=range(4),
)
def test_what_annotates_a_drawing_is_left_out(file, remark):
    pipe = entity("LINE", (10, 1000), (20, 1000), (11, 1030), (21, 1040))
    path = file(
        f"999\nby hand\n0\nSECTION\n2\nENTITIES\n{pipe}{remark}0\nENDSEC\n0\nEOF\n", "d.dxf"
    )
    with pytest.warns(UserWarning, match="texts, dimensions.*are left out"):
        assert read_network(path).edges == (("1000 1000", "1030 1040", 50),)


def test_the_layers_of_an_archive_are_told_apart_by_their_folders(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "z.zip", "w") as archive:
        for year in (2023, 2024):
            line = shapely.LineString([(5e5, 54e5), (5e5 + year, 54e5)])
            geopandas.GeoSeries([line], crs=25832).to_file(tmp_path / "r.shp")
            for part in tmp_path.glob("r.*"):
                archive.write(part, f"{year}/{part.name}")
    with pytest.raises(InputError, match=r"z\.zip#2023/r\.shp or .*z\.zip#2024/r\.shp"):
        read_network(path)
    assert read_network(f"{path}#2024/r.shp").edges[0][2] == pytest.approx(2024, rel=0.01)


def test_a_shapefile_that_states_its_encoding_keeps_it(tmp_path):
    places = shapely.points([(5e5, 54e5), (5e5 + 9, 54e5)])
    sites = geopandas.GeoDataFrame({"name": ["Młyn", "b"]}, geometry=places, crs=25832)
    sites.to_file(path := tmp_path / "sites.shp")
    assert "Młyn" in read_map(path, encoding="cp1250")[0].nodes
    sites.to_file(path, encoding="cp1250")
    path.with_suffix(".cpg").write_text("UTF-8")
    assert "Młyn" in read_map(path, encoding="cp1250")[0].nodes
    path.with_suffix(".cpg").unlink()
    assert "Młyn" in read_map(path, encoding="cp1250")[0].nodes


PAIR = [("8 50", "9 50"), ("9 50", "10 50")]
FEATURES = [
    {"properties": {"name": "Mühle"}, "geometry": shape.__geo_interface__, "type": "Feature"}
    for shape in shapely.linestrings([[(8, 50), (9, 50)], [(9, 50), (10, 50)]])
]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252", "gbk"])
@pytest.mark.parametrize("suffix", [".gml", ".kml", ".gpx", ".geojsonl"])
def test_a_map_in_text_is_read_to_its_end_or_refused(tmp_path, suffix, encoding):
    path = tmp_path / f"m{suffix}"
    if suffix == ".geojsonl":
        text = "\r".join(json.dumps(feature, ensure_ascii=False) for feature in FEATURES)
    else:
        frame = geopandas.GeoDataFrame.from_features(FEATURES, crs=4326)
        frame.to_file(path, driver=suffix[1:].upper())
        text = path.read_text("utf-8")
        text = re.sub(r"\A.*?[?]>", f'<?xml version="1.0" encoding="{encoding}"?>', text)
    path.write_text(text, encoding)
    assert [edge[:2] for edge in read_network(path).edges] == PAIR
    path.write_text(text[:-30], encoding)
    with pytest.raises(InputError, match="damaged or cut off"):
        read_network(path)

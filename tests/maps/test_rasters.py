import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import rasterio
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from map_layers import UTM, feature, frame, save, site, utm

import dcdsl
from dcdsl.cli import run
from dcdsl.cli.console import Console
from dcdsl.maps.layers import layer_of
from dcdsl.maps.rasters import Raster, layer_of_raster, with_cells
from dcdsl.maps.tables import empty_map

CORNER = rasterio.Affine(10, 0, utm(0, 0)[0], 0, -10, utm(0, 0)[1])
ENDS = site("a", 5, -5), site("b", 25, -5)


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def raster(values, name="cost.tif", transform=CORNER, crs=UTM, driver="GTiff", **options):
    values = np.array(values, "float32", ndmin=3)
    shape = values.shape[::-1]
    with rasterio.open(name, "w", driver, *shape, crs, transform, "float32", **options) as file:
        file.write(values)
    return name


def connected(path, *sites, **options):
    network, names = dcdsl.read_map(path, frame(*sites or ENDS), **options)
    return dcdsl.solve(network, dcdsl.connect(names))


@pytest.mark.parametrize(("name", "driver"), [("cost.tif", "GTiff"), ("cost.asc", "AAIGrid")])
def test_an_edge_costs_its_length_times_the_mean_of_its_cells(name, driver):
    raster([[1, 2, 5]], name, driver=driver)
    before = sorted(Path().iterdir())
    found = connected(name, cost_per_length=2)
    assert found.cost == 2 * (15 + 35) and sorted(Path().iterdir()) == before
    lines = dcdsl.to_geopandas(found)
    assert lines.length.sum() == 20 and lines.crs.to_epsg() == UTM


def test_a_line_goes_round_cells_with_no_data():
    assert connected(raster([[1, -9, 1], [1, 1, 1]], nodata=-9)).cost == pytest.approx(800**0.5)


def test_no_line_squeezes_between_two_corners():
    with pytest.raises(dcdsl.Infeasible):
        connected(raster([[1, 1, np.nan, 1], [1, np.inf, 1, 1]]), ENDS[0], site("b", 25, -15))


def test_degrees_are_measured_in_metres():
    path = raster([[1, 1, 1]], transform=rasterio.Affine(0.01, 0, 9, 0, -0.01, 60.005), crs=4326)
    network = dcdsl.read_network(path)
    assert [cost for *_, cost in network.edges] == pytest.approx([556, 556], abs=1)


def test_sites_share_a_cell_and_a_lost_one_is_noted_or_moved():
    path, sites = raster([[1, 1, np.nan]]), (*ENDS, site("twin", 6, -6))
    with pytest.warns(UserWarning, match="such as 'b'"), pytest.raises(dcdsl.Infeasible):
        connected(path, *sites)
    with pytest.warns(UserWarning, match="moved"):
        assert connected(path, *sites, snap=11).cost == 10


@pytest.mark.parametrize(
    ("values", "options", "cause"),
    [
        ([[1, -9999, 1]], {}, "row 0, column 1"),
        ([[np.nan] * 3], {}, "no cell with data"),
        ([[[1, 1, 1]]] * 3, {}, "several values"),
        ([[1, 1, 1]], {"service_lines": 9}, "is for lines"),
        ([[1, 1, 1]], {"crs": 25833}, "cannot move a raster"),
    ],
)
def test_what_cannot_be_meant_is_refused(values, options, cause):
    with pytest.raises(dcdsl.InputError, match=cause):
        connected(raster(values), **options)


def test_a_file_that_points_to_another_is_not_followed():
    source = f"<SourceFilename>{Path(raster([[1, 1, 1]], 'real.tif')).absolute()}</SourceFilename>"
    band = f'<VRTRasterBand band="1"><SimpleSource>{source}</SimpleSource></VRTRasterBand>'
    Path("cost.tif").write_text(f'<VRTDataset rasterXSize="3" rasterYSize="1">{band}</VRTDataset>')
    with pytest.raises(dcdsl.InputError, match=r"cost\.tif cannot be read as a raster"):
        dcdsl.read_network("cost.tif")


@pytest.mark.parametrize(
    ("words", "cost"),
    [
        ("--terminals targets.tif", 40),
        ("--customers houses.gpkg --sources plant.gpkg", 40),
        ("--customers houses.gpkg --sources plant.gpkg --prices 15", 25),
        ("--points houses.gpkg --points plant.gpkg --root plant --budget 15", 10),
        ("--points houses.gpkg --points plant.gpkg --root plant --quota 3", 40),
        ("--points houses.gpkg --points plant.gpkg --min-size 2", 40),
        ("--weights targets.tif --column weight=value --min-weight 8", 40),
    ],
)
def test_rules_prices_and_budgets_hold_on_a_raster(words, cost, capsys):
    raster([[1] * 5] * 2), raster([[1, 0, 0, 0, 7], [0] * 5], "targets.tif")
    save("plant.gpkg", site("plant", 5, -5))
    save("houses.gpkg", site("near", 15, -5), site("far", 45, -5))
    assert run(["solve", "cost.tif", *words.split(), "--json"], Console(wants_json=True)) == 0
    assert json.loads(capsys.readouterr().out)["cost"] == cost


def test_a_line_goes_round_a_thin_fence():
    fence = frame(feature("LineString", [utm(12, 9), utm(12, -16)]))
    assert connected(raster([[1] * 3] * 3), obstacles=fence).cost == pytest.approx(20 + 800**0.5)


@settings(max_examples=25)
@given(st.integers(0, 10**6))
def test_obstacles_close_just_the_steps_that_cross_them(seed):
    rng = np.random.default_rng(seed)
    cells = Raster(np.ones((9, 12)), np.array([[3.0, 1, 0], [1, -3, 30]]))
    empty = empty_map(layer_of_raster("", cells, as_sites=False).emptied())
    shapes = [kind(rng.random((3, 2)) * 70 - 10) for kind in (shapely.Polygon, shapely.LineString)]
    beset = replace(empty, obstacles=layer_of("", shapes, [{}] * 2))
    every, left = (
        with_cells(m, empty.features, None).edges.courses.shapes() for m in (empty, beset)
    )
    away = shapely.distance(every, shapely.union_all(shapes))
    assert set(every[away > 0.01]) <= set(left) <= set(every[away > 0])

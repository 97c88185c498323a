"""Properties of generated towns, with gaps, crossings, slivers, repeats and several systems."""

import tempfile
import warnings
from contextlib import suppress
from pathlib import Path

import geopandas
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from map_layers import UTM, frame, site, square, street, utm

import dcdsl
from dcdsl import Infeasible, InputError, each, read_map, solve

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

SYSTEMS = st.sampled_from([UTM, UTM, 4326, 3035])
NUDGES = st.sampled_from([0, 0, 0, 0, 1e-7, 0.01, 0.4])
CORNERS = st.builds(
    lambda x, y, nudge: (20 * x + nudge, 20 * y), st.integers(0, 3), st.integers(0, 3), NUDGES
)
PLACES = st.tuples(st.integers(-1, 7), st.integers(-1, 7)).map(lambda at: (10 * at[0], 10 * at[1]))
NAMES = st.sampled_from([None, "1", "2", "3", "Mill"])
SITES = st.one_of(
    st.builds(lambda name, at: site(name, *at), NAMES, PLACES),
    st.builds(lambda name, at: square(*at, 7, name=name), NAMES, PLACES),
)
REACHES = [{"service_lines": 150}, {"service_lines": 150, "spurs": 2}, {"snap": 150}]
LINKINGS = st.fixed_dictionaries(
    {"join": st.sampled_from([None, 0.5]), "join_crossings": st.booleans()}
).flatmap(lambda joins: st.sampled_from(REACHES).map(joins.__or__))


@st.composite
def awkward_towns(draw):
    """Streets on a coarse grid cross, overlap and repeat. Sites lie on them and on each other."""
    courses = draw(st.lists(st.lists(CORNERS, min_size=2, max_size=4), min_size=1, max_size=5))
    assume(any(np.ptp(course, axis=0).max() > 1 for course in courses))
    layers = [street(*course) for course in courses], draw(st.lists(SITES, min_size=1, max_size=5))
    layers += ([draw(SITES)],)
    return [frame(*features).to_crs(draw(SYSTEMS)) for features in layers]


def town_without_ties(seed):
    rng = np.random.default_rng(seed)
    corners = 100 * np.stack(np.mgrid[:3, :3], axis=-1) + rng.uniform(-25, 25, (3, 3, 2))
    streets = [street(*row.tolist()) for row in (*corners, *corners.swapaxes(0, 1))]
    places = rng.uniform(0, 200, (6, 2)).tolist()
    houses = [site(f"p{at}", *places[at]) for at in range(3)]
    houses += [square(*places[at], 4, name=f"f{at}") for at in (3, 4)]
    return frame(*streets), frame(*houses), frame(site("plant", *places[5]))


def planned(*layers, method="auto", **options):
    network, houses, plants = read_map(*layers, **options)
    effort = {"effort": 0} if method == "auto" else {}
    return solve(network, each(houses).reaches_any(plants), method=method, **effort)


def optimum(*layers, **options):
    return planned(*layers, method="exact", service_lines=300, **options).cost


@settings(max_examples=50)
@given(
    awkward_towns(),
    LINKINGS,
    st.sampled_from(["gpkg", "geojson", "shp", "fgb", "gml", "kml", "csv"]),
)
def test_a_plan_is_written_read_back_and_checked(layers, options, suffix):
    plan = None
    with suppress(Infeasible):
        plan = planned(*layers, **options)
    assume(plan is not None)
    with tempfile.TemporaryDirectory() as folder:
        dcdsl.write_solution(path := Path(folder, f"plan.{suffix}"), plan)
        assert dcdsl.read_solution(path, plan.network).edge_ids == plan.edge_ids
    assert dcdsl.check(plan.network, plan.spec, plan.edge_ids).cost == pytest.approx(plan.cost)

    lines = dcdsl.to_geopandas(plan)
    assert sorted(lines.dcdsl_edge) == list(plan.edge_ids)
    assert (lines.dcdsl_len[lines.geometry.isna()] <= 1e-3).all()
    drawn = lines[lines.geometry.notna()]
    assert drawn.is_valid.all() and (drawn.dcdsl_len > 0).all()
    # By their vertices the lines make one piece, as the plan is one tree.
    pieces = nx.Graph((line.coords[0], line.coords[-1]) for line in drawn.geometry)
    assert nx.number_connected_components(pieces) <= 1


@settings(max_examples=40)
@given(awkward_towns(), st.sampled_from(["streets", "no streets"]))
def test_every_site_is_where_its_own_row_says(layers, kind):
    given, options = (layers, {"service_lines": 150}) if kind == "streets" else (layers[1:], {})
    network, *found = read_map(*given, **options)
    places = network.coordinates
    for layer, nodes in zip(layers[1:], found, strict=True):
        assert len(nodes) == len(layer)
        placed = geopandas.GeoSeries(shapely.points([places[n] for n in nodes]), crs=given[0].crs)
        away = placed.to_crs(UTM).distance(layer.to_crs(UTM).centroid)
        assert away.max() <= 1.01  # one name within a metre is one node


@settings(max_examples=4)
@given(st.integers(0, 999), st.sampled_from(["gpkg", "geojson", "shp"]))
def test_cost_does_not_depend_on_place_order_format_or_system(seed, suffix):
    layers = town_without_ties(seed)
    cost = optimum(*layers)
    shifted = [layer.set_geometry(layer.translate(1234.5, -77)) for layer in layers]
    assert optimum(*shifted) == pytest.approx(cost)
    assert optimum(*(each.sample(frac=1, random_state=seed) for each in layers)) == pytest.approx(
        cost
    )
    with tempfile.TemporaryDirectory() as folder:
        layers[0].to_file(path := Path(folder, f"streets.{suffix}"))
        assert optimum(path, *layers[1:]) == pytest.approx(cost)
    for system in (4326, 31467):
        assert optimum(layers[0].to_crs(system), *layers[1:]) == pytest.approx(cost, rel=0.01)


@settings(max_examples=6)
@given(st.integers(0, 999), SYSTEMS)
def test_a_plan_marked_as_existing_starts_the_next_stage(seed, system):
    streets, houses, plant = town_without_ties(seed)
    streets = streets.to_crs(system)
    first = planned(streets, houses[1:-1], plant, method="exact", service_lines=300)
    built = dcdsl.to_geopandas(first).assign(existing=True)
    assert optimum([streets, built], houses[1:-1], plant) == pytest.approx(0, abs=0.01)
    whole, rest = optimum(streets, houses, plant), optimum([streets, built], houses, plant)
    assert 0 < rest <= whole + 0.01


@pytest.mark.parametrize("layer", ["lines", "runs"])
@pytest.mark.parametrize("spurs", [None, 2])
@pytest.mark.parametrize(("seed", "system"), [(0, 4326), (1, 4326), (2, UTM)])
def test_a_built_plan_leaves_nothing_to_build_and_nothing_to_doubt(seed, system, spurs, layer):
    layers = [one.to_crs(system) for one in town_without_ties(seed)]
    built = dcdsl.to_geopandas(planned(*layers, service_lines=300, spurs=spurs), layer)
    with warnings.catch_warnings(record=True, action="always") as notes:
        again = planned(*layers, service_lines=300, spurs=spurs, edges=built.assign(existing=True))
    assert again.cost == dcdsl.quantities(again).length == 0
    assert not [note for note in notes if "no shared vertex" in str(note.message)]


@settings(max_examples=25)
@given(awkward_towns(), LINKINGS)
def test_a_plan_is_a_map_with_the_same_edges(layers, options):
    plan = None
    with suppress(Infeasible):
        plan = planned(*layers, **options)
    assume(plan is not None and plan.edges)
    again = dcdsl.from_geojson(dcdsl.to_geojson(plan))
    assert [(set(e[:2]), e[2]) for e in again.edges] == [(set(e[:2]), e[2]) for e in plan.edges]


def test_a_frames_index_names_its_sites_on_request():
    houses = frame(site("a", 10, 5), site("b", 20, 5)).set_axis([7, 9])
    roads, by_index = frame(street((0, 0), (50, 0))), {"columns": {"node": "index"}}
    network, found = read_map(roads, houses, service_lines=9, **by_index)
    assert list(found) == [7, 9] and network.coordinates[9] == tuple(utm(20, 5))
    with pytest.raises(InputError, match="its index has 7 twice"):
        read_map(roads, pd.concat([houses, houses]), service_lines=9, **by_index)

"""Pictures: what is drawn, where, and that labels stay text."""

import io
import subprocess
import sys
from dataclasses import replace
from itertools import pairwise
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from graphs import grid
from map_layers import collection, site, square, street, utm
from matplotlib.figure import Figure

from dcdsl import (
    InputError,
    Network,
    budget_tree,
    charge,
    connect,
    each,
    from_geojson,
    plot,
    read_map,
    root,
    solve,
    weight,
)
from dcdsl.reports.pictures.layout import laid_out

PLACES = {"plant": (0, 0), "mill": (4, 0), "farm": (4, 3), "well": (0, 3)}
ROWS = [("plant", "mill", 4), ("mill", "farm", 3), ("farm", "well", 9), ("well", "plant", 1)]


def drawn(figure):
    return {item.get_label(): item for item in figure.axes[0].collections}


def test_edges_and_roles_are_drawn_at_their_coordinates():
    network = Network.from_edges([*ROWS, ("plant", "farm", 1)]).with_existing([1]).without([4])
    spec = (charge({"plant": 5, "farm": -5}) >= 0) & root("mill").reaches(["farm"])
    items = drawn(plot(solve(network, spec), coordinates=PLACES))
    lines = {
        name: np.array(item.get_segments()).tolist()
        for name, item in items.items()
        if hasattr(item, "get_segments")
    }
    assert lines == {
        "not chosen": [[[4, 3], [0, 3]], [[0, 3], [0, 0]]],
        "existing, relied on": [[[4, 0], [4, 3]]],
        "to build": [[[0, 0], [4, 0]]],
        "out of service": [[[0, 0], [4, 3]]],
    }
    marks = [items[role].get_offsets().tolist() for role in ("supply", "demand", "root")]
    assert marks == [[[0, 0]], [[4, 3]], [[4, 0]]]


def test_a_map_keeps_its_bends_and_proportions():
    street = {"type": "LineString", "coordinates": [[10, 60], [10.1, 60.1], [10.2, 60]]}
    figure = plot(from_geojson(street))
    assert drawn(figure)["edge"].get_segments()[0].tolist() == street["coordinates"]
    assert figure.axes[0].get_aspect() == pytest.approx(2)


def test_labels_and_titles_stay_literal_text():
    names = ["=A1", "<b>", "$x$", r"$\broken{$", "bell\x07"]
    network = Network.from_edges([(u, v, 1) for u, v in pairwise(names)])
    buffer = io.BytesIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        figure = plot(network, labels=True, title="$5 to $9")
        for text in figure.axes[0].texts:
            text.set_path_effects([])  # an outline is saved as curves
        figure.savefig(buffer, format="svg")
    written = {
        text.text for text in ElementTree.fromstring(buffer.getvalue()).iterfind(".//{*}text")
    }
    assert written >= {*names[:4], r"bell\x07", "$5 to $9"}


def test_a_large_network_names_only_its_few_terminals():
    network = Network.from_edges([(node, node + 1, 1) for node in range(500)])
    solution = solve(network, connect([7, 400]), effort=0)
    assert [text.get_text() for text in plot(solution).axes[0].texts] == ["7", "400"]
    assert [text.get_text() for text in plot(solution, labels=[9]).axes[0].texts] == ["9"]
    with pytest.raises(InputError, match="labels names node '9'"):
        plot(solution, labels=["9"])


@pytest.mark.parametrize("side", [5, 30])
def test_the_layout_of_a_grid_is_a_grid(side):
    network = grid(side, costs=(1, 1), cells=True)
    points, truth = laid_out(network.graph, None), np.array(network.nodes)
    apart = [np.hypot(*(p[:, None] - p[::7]).T).ravel() for p in (points, truth)]
    assert np.corrcoef(apart)[0, 1] > 0.98
    assert np.sort(np.hypot(*(points[:, None] - points).T))[:, 1].min() > 0.4


@pytest.mark.parametrize("known", [{}, {0: (5, 5)}, {1: (0, 0), 2: (9, 0)}], ids=str)
def test_every_node_gets_a_place_of_its_own(known):
    star = [(0, leaf, 1) for leaf in range(1, 9)]
    network = Network.from_edges([*star, (20, 21, 1), (21, 20, 1), (30, 30, 1)], nodes=[40, 41])
    points = laid_out(network.graph, network.with_coordinates(known).geometry.points)
    assert np.isfinite(points).all()
    assert len(np.unique(points.round(2), axis=0)) == len(network.nodes)
    assert all(tuple(points[network.index[node]]) == place for node, place in known.items())


@pytest.mark.parametrize("nodes", [[], ["alone"]])
def test_next_to_nothing_can_be_drawn_on_given_axes(nodes):
    figure = Figure()
    solution = solve(Network.from_edges([], nodes=nodes), connect(nodes))
    assert plot(solution, ax=figure.add_subplot()) is figure
    assert plot(solution)._repr_png_().startswith(b"\x89PNG")


def test_a_notebook_gets_a_picture_without_pyplot():
    program = (
        "import sys; from dcdsl import Network, plot\n"
        "picture = plot(Network.from_edges([(1, 2, 3)]))._repr_png_()\n"
        "print(picture[1:4], 'matplotlib.pyplot' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "b'PNG' False\n"


def test_service_lines_footprints_and_the_unserved():
    houses = collection(*(square(x, 5, 4, name=name) for x, name in [(10, "near"), (90, "far")]))
    roads = collection(street((0, 0), (100, 0)), site("plant", 0, 0), site("mast", 70, -9))
    network, _ = read_map(roads, houses, service_lines=20)
    figure = plot(solve(network, each(["near", "far", "mast"]).reaches_any(["plant"]).or_pay(30)))
    items = drawn(figure)
    assert len(items["service line"].get_segments()) == 1
    assert [len(items[f"{role} area"].get_paths()) for role in ("demand", "unserved")] == [1, 1]
    assert items["unserved"].get_offsets().tolist() == [utm(70, -9)]
    assert figure.axes[0].get_title().endswith("2 unserved, for 60 of that cost")


def test_districts_are_filled_each_in_its_colour():
    network, areas = read_map(collection(*(square(10 * n, 0, 10) for n in range(5))))
    people = dict(zip(areas, (60, 50, 200, 70, 40), strict=True))
    faces = drawn(plot(solve(network, weight(people) >= 100)))["area"].get_facecolors().tolist()
    assert [faces.index(face) for face in faces] == [0, 0, 2, 3, 3]


def test_a_large_network_is_drawn_around_its_answer():
    nodes = [(x, y) for x in range(90) for y in range(90)]
    rows = [((x, y), far, 1) for x, y in nodes for far in ((x + 1, y), (x, y + 1)) if max(far) < 90]
    solution = solve(Network.from_edges(rows), connect([(40, 40), (45, 44)]), effort=0)
    alone = drawn(plot(solution))
    assert len(alone["chosen"].get_segments()) == 9
    assert 0 < len(alone["not chosen"].get_segments()) <= 20
    axes = plot(solution, coordinates={node: node for node in nodes}).axes[0]
    assert 30 < axes.get_xlim()[0] < 40 and 45 < axes.get_xlim()[1] < 55


def test_a_map_across_the_antimeridian_is_drawn_in_one_piece():
    ferry = {"type": "LineString", "coordinates": [[179.5, 0], [180, 1], [-179.5, 0]]}
    [line] = drawn(plot(from_geojson(ferry)))["edge"].get_segments()
    assert line[:, 0].tolist() == [179.5, 180, 180.5]


def test_the_many_branches_of_one_node_get_room():
    arms = [row for arm in range(1, 41) for row in ((0, arm, 1), (arm, -arm, 1))]
    points = laid_out(Network.from_edges(arms).graph, None)
    assert np.sort(np.hypot(*(points[:, None] - points).T))[:, 1].min() > 0.7


def two_houses():
    houses = collection(square(20, 2, 20, name="in"), square(220, -40, 20, name="out"))
    return read_map(
        collection(street((0, 0), (300, 0)), site("plant", 0, 0)), houses, service_lines=30
    )[0]


def test_lines_are_wider_where_they_carry_more():
    network = Network.from_edges([(0, 1, 1), (1, 2, 1), (2, 3, 1)])
    chosen = drawn(plot(solve(network, charge({0: 9, 1: -5, 2: -3, 3: -1}) >= 0)))["chosen"]
    first, second, third = chosen.get_linewidths()
    assert first > second > third


def test_a_scale_bar_has_the_length_that_it_states():
    ferry = {"type": "LineString", "coordinates": [[10, 60], [10.2, 60]]}
    for network, label, width in ((two_houses(), "50 m", 50), (from_geojson(ferry), "2 km", 0.036)):
        [bar] = plot(network).axes[0].artists
        assert bar.txt_label.get_text() == label
        assert bar.size_bar.get_children()[0].get_width() == pytest.approx(width, rel=0.01)
    assert not plot(Network.from_edges(ROWS)).axes[0].artists


def test_a_budget_shows_who_is_reached():
    items = drawn(plot(budget_tree(two_houses(), {"in": 1, "out": 1}, budget=35, root="plant")))
    [reached], [left] = (items[f"{role} area"].get_paths() for role in ("reached", "not reached"))
    assert reached.vertices[:, 0].max() < utm(100, 0)[0] < left.vertices[:, 0].min()


def test_the_areas_beside_a_corridor_stay_plain():
    network, areas = read_map(collection(*(square(10 * n, 0, 10) for n in range(6))))
    corridor = solve(network, connect(list(areas)[1:3]))
    faces = drawn(plot(corridor))["area"].get_facecolors().tolist()
    assert [faces.index(face) for face in faces] == [0, 1, 1, 0, 0, 0]


@pytest.mark.parametrize("shape", [(1, 2), (2, 1), (2, 3)])
def test_each_panel_keeps_its_legend_to_itself(shape):
    solution = solve(two_houses(), each(["in", "out"]).reaches_any(["plant"]).or_pay(99))
    figure = Figure((9, 6))
    for ax in figure.subplots(*shape).flat:
        plot(solution, ax=ax)
    figure.savefig(io.BytesIO(), format="png")
    for ax in figure.axes:
        room = ax.bbox.padded(1)
        assert all(
            room.contains(*corner) for corner in ax.get_legend().get_window_extent().corners()
        )


def test_a_crowded_town_gets_a_closer_view():
    houses = [site(f"h{n}", 5 * (n % 40), 5 * (n // 40)) for n in range(1200)]
    network, sites = read_map(collection(*houses, site("plant", 9000, 0)))
    solution = solve(network, each(set(sites) - {"plant"}).reaches_any(["plant"]), effort=0)
    whole, closer = (np.ptp(ax.get_xlim()) for ax in plot(solution).axes)
    assert closer < 500 and whole > 9000


def test_a_curve_shows_weight_against_budget():
    network, weights = Network.from_edges(ROWS), {"mill": 5, "farm": 2}
    points = [budget_tree(network, weights, budget=cost, root="plant") for cost in (7, 0, 4)]
    reached, bound = (line.get_xydata().tolist() for line in plot(points).axes[0].lines)
    assert reached == bound == [[0, 0], [4, 5], [7, 7]]
    with pytest.raises(InputError, match="budget_curve"):
        plot([solve(network, connect(["mill"]))])


@pytest.mark.parametrize(("bound", "gap"), [(9900, "1.0%"), (9998, "0.02%"), (1e4, "below 0.01%")])
def test_a_title_never_rounds_a_gap_to_nothing(bound, gap):
    plan = solve(Network.from_edges([("a", "b", 10_000.5)]), connect(["a", "b"]))
    plan = replace(plan, lower_bound=bound, guarantee=None)
    assert plot(plan).axes[0].get_title().endswith(gap)

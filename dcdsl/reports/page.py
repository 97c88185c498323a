"""A plan as one HTML file that needs no network. page.js has Leaflet draw what this gathers."""

from __future__ import annotations

import base64
import hashlib
import json
import re
from collections.abc import Hashable, Iterator, Mapping
from html import escape
from importlib.resources import files
from string import Template
from typing import Any, NamedTuple

import numpy as np
import shapely

from dcdsl.maps import networks as maps
from dcdsl.maps.layers import objects
from dcdsl.maps.plane import Objects
from dcdsl.maps.systems import WGS_84, known_system
from dcdsl.maps.tables import Courses
from dcdsl.model.messages import printable, shown
from dcdsl.reports.bill import KINDS, Quantities, bill_of, figure
from dcdsl.reports.layers import (
    line_layer,
    prefixed,
    run_name,
    site_columns,
    site_nodes,
    street_names,
)
from dcdsl.reports.pictures import looks
from dcdsl.reports.pictures.scene import Scene, scene_of
from dcdsl.reports.summary import bill_html
from dcdsl.reports.takeoff import Takeoff
from dcdsl.tables.notes import optional_module
from dcdsl.tables.numbers import is_blank

_MOST_ROWS = 100
_LONGEST_TEXT = 200
_DETAIL = 1e-6
"""A bend of less than this share of the map is drawn straight."""


class _Mark(NamedTuple):
    """`group` is its entry in the legend, and `feeder` the mark that brings flow to it."""

    shape: Any
    group: str
    style: Mapping[str, Any]
    details: tuple[str, ...] = ()
    feeder: int | None = None


class _Runs:
    """A map is drawn by runs, which are far fewer than its edges. A graph is drawn edge by edge."""

    def __init__(self, plan: Takeoff, scene: Scene) -> None:
        self._plan = plan
        self.edges = plan.runs if scene.is_as_read else [[at] for at in range(len(plan.flows))]
        self._number = {at: number for number, run in enumerate(self.edges) for at in run}

    def feeding(self, node: Hashable) -> int | None:
        while (at := self._plan.feeder.get(node)) is not None and at not in self._number:
            node = self._plan.flows[at].start
        return None if at is None else self._number[at]


def leaflet_file(name: str) -> str:
    package = optional_module("xstatic.pkg.leaflet", "page")
    return (files(package) / "data" / name).read_text("utf-8")


def page_of(plan: Takeoff, title: str) -> str:
    bill, scene = bill_of(plan), scene_of(plan.network, plan.solution, ())
    shared = plan, _Runs(plan, scene), scene, looks.colours(plan), bill.length_unit
    marks = [*_lines(*shared), *_sites(*shared)]
    drawn = objects([shapely.multipoints(scene.corners), *(mark.shape for mark in marks)])
    placed, is_on_earth = _on_page(drawn, scene)
    frame, *shapes = map(json.loads, shapely.to_geojson(placed))
    texts: dict[str, int] = {}  # each is stored once
    rows = [
        [shape, group, style, [texts.setdefault(text, len(texts)) for text in details], feeder]
        for shape, (_, group, style, details, feeder) in zip(shapes, marks, strict=True)
    ]
    data = {"marks": rows, "texts": list(texts), "frame": frame, "isOnEarth": is_on_earth}
    data["hasScale"] = is_on_earth or bill.length_unit == "m"
    own = files("dcdsl.reports")
    scripts = {
        "leaflet": re.sub(r"//# sourceMappingURL=.*", "", leaflet_file("leaflet.js")),
        "script": (own / "page.js").read_text("utf-8"),
    }
    digests = (hashlib.sha256(script.encode()).digest() for script in scripts.values())
    return Template((own / "page.html").read_text("utf-8")).substitute(
        scripts,
        hashes=" ".join(f"'sha256-{base64.b64encode(digest).decode()}'" for digest in digests),
        leaflet_style=re.sub(r"url\(images/.*?\)", "none", leaflet_file("leaflet.css")),
        title=escape(printable(title)),
        tiles="".join(f"<div><dt>{k}</dt><dd>{escape(v)}</dd></div>" for k, v in _tiles(bill)),
        bill=bill_html(plan.solution, bill, _MOST_ROWS),
        widths="Wider lines carry more." if plan.feeder else "",
        # With no "<", no text can end the element that holds it.
        data=json.dumps(data, separators=(",", ":")).replace("<", "\\u003c"),
    )


def _tiles(bill: Quantities[Any]) -> Iterator[tuple[str, str]]:
    yield "Cost", figure(bill.cost)
    if bill.length is not None and bill.customer_noun != "area":
        yield "To build", figure(bill.length, bill.length_unit)
    if everyone := bill.customers_served + bill.customers_unserved:
        out_of = f" of {everyone:,}" * bool(bill.customers_unserved)
        yield f"{bill.customer_noun.title()}s in the plan", f"{bill.customers_served:,}{out_of}"


def _on_page(shapes: Objects, scene: Scene) -> tuple[Objects, bool]:
    """Give longitude and latitude where Leaflet's world can show them, and say whether it can."""
    if maps.is_lonlat(scene.network):
        return shapely.transform(shapes, lambda places: scene.placed(places).round(7)), True
    if (system := known_system(maps.system_of(scene.network))) and system.is_projected:
        way = optional_module("pyproj", "geo").Transformer.from_crs(system, WGS_84, always_xy=True)
        moved = shapely.transform(shapes, lambda p: np.column_stack(way.transform(*p.T)).round(7))
        west, south, east, north = shapely.total_bounds(moved)
        if east - west < 180 and -85 < south <= north < 85:
            return moved, True
    return shapely.transform(shapes, lambda places: places - scene.corners[0]), False


def _lines(plan: Takeoff, runs: _Runs, scene: Scene, colours: Any, unit: str) -> Iterator[_Mark]:
    """The runs come first and in order, so that a run's number is that of its mark."""
    network, edges = plan.network, plan.solution.edges
    others = np.setdiff1d(np.flatnonzero(looks.backdrop(scene)), plan.positions)
    shapes = Courses.through(scene.courses(np.append(plan.positions, others))).shapes()
    layer = None if plan.lengths is None else line_layer(plan)
    streets, widths = street_names(plan, layer) if layer else {}, looks.widths(plan, 1.5, 11, 4)
    tolerance = _DETAIL * np.ptp(scene.corners, axis=0).max()

    def merged(lines: Objects) -> Any:
        line = shapely.line_merge(shapely.multilinestrings(lines)) if len(lines) > 1 else lines[0]
        return shapely.simplify(line, tolerance, preserve_topology=False) or lines[0]

    for run in runs.edges:
        first, last = plan.flows[run[0]], plan.flows[run[-1]]
        kind, size = plan.kinds[run[0]], plan.sizes[run[0]]
        ends = {"From": first.start, "To": last.end} if len(run) == 1 or last.distance else {}
        facts = {word: str(node) for word, node in ends.items() if scene.has_name(node)} | {
            "Length": figure(sum(plan.lengths[at] for at in run), unit) if plan.lengths else "",
            "Cost": figure(sum(edges[at][2] for at in run)),
            "Flow": figure(last.amount),
            "Size": size or "",
            "From the source": figure(last.distance, unit),
        }
        records: Any = layer.records[run] if layer and kind != "service" else [{}]
        own, *rest = records
        shared = {k: v for k, v in own.items() if all(str(r.get(k)) == str(v) for r in rest)}
        number = f"Edge {plan.solution.edge_ids[run[0]]}" + " and more" * (len(run) > 1)
        style: dict[str, Any] = {"weight": widths[run[0]]}
        if kind != "existing" and size != plan.oversize:
            style["color"] = colours[network.index[first.start]]
        group = "Too large for any size" if size == plan.oversize else KINDS[kind]
        details = _details(run_name(run, streets) or number, facts, shared)
        yield _Mark(merged(shapes[run]), group, style, details, runs.feeding(first.start))
    is_built = np.isin(others, network.positions(network.existing_ids))
    for group, is_in_group in (("Not chosen", ~is_built), ("Existing, not used", is_built)):
        if len(lines := shapes[len(plan.positions) :][is_in_group]):
            yield _Mark(merged(lines), group, {})


def _sites(plan: Takeoff, runs: _Runs, scene: Scene, colours: Any, unit: str) -> Iterator[_Mark]:
    network, needs, areas = plan.network, plan.needs, scene.shapes
    nodes = [node for node in site_nodes(plan) if np.isfinite(scene.points[network.index[node], 0])]
    places = shapely.points(scene.points[[network.index[node] for node in nodes]])
    sites = maps.node_layer(network, nodes).with_columns(prefixed(site_columns(plan, nodes)))
    are_districts = maps.is_of_areas(network)
    for node, place, record in zip(nodes, places, sites.records, strict=True):
        is_served, is_customer = node in plan.served, node in needs.loads
        facts = {
            "Served": ("yes" if is_served else "no") * is_customer,
            "Supply": figure(needs.sources.get(node)) * needs.has_supplies,
            needs.measure.title(): figure(needs.loads.get(node)) * bool(needs.measure),
            "Price paid": figure(record.get("dcdsl_penalty") or None),
            "From the source": figure(record["dcdsl_dist"], unit),
            "Part": str(record["dcdsl_part"]) * (is_served and not needs.sources),
        }
        group = ("Served" if is_served else "Not served") if is_customer else "Other sites"
        style = {}
        if are_districts and node in areas:
            group = "Chosen areas" if is_served else "Other areas"
            style = {"fillColor": colours[network.index[node]]} if is_served else {}
        details, feeder = _details(node, facts, record), runs.feeding(node)
        if node in areas or node not in needs.sources:
            yield _Mark(areas.get(node, place), group, style, details, feeder)
        if node in needs.sources:
            yield _Mark(place, "Sources", {}, details)
        elif are_districts and is_customer and needs.noun == "terminal":
            yield _Mark(place, "Terminals", {}, details)


def _details(title: object, facts: Mapping[str, str], record: Mapping[str, Any]) -> tuple[str, ...]:
    """Give the title, and then names and values in turn: dcdsl's first, and then the user's."""
    given = (pair for pair in record.items() if not is_blank(pair[1]) and pair[0][:6] != "dcdsl_")
    cells = (cell for pair in (*facts.items(), *given) if str(pair[1]) for cell in pair)
    texts = (shown(cell) if isinstance(cell, float) else str(cell) for cell in (title, *cells))
    return tuple(printable(text[:_LONGEST_TEXT]) for text in texts)

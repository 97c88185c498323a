"""A layer: the frozen table of features that a map is read from, and that a plan is written as."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
import shapely

from dcdsl.errors import InputError
from dcdsl.kernels.arrays import Mask
from dcdsl.maps.plane import Numbers, Objects, centres_of
from dcdsl.model.geometry import Points
from dcdsl.model.messages import counted
from dcdsl.spec.values import plain_label

OWN_ENDS = ("dcdsl_from", "dcdsl_to")
"""The columns in which a plan names the ends of its lines."""
_COLUMNS = ("shapes", "places", "records", "numbers", "members", "labels", "files")


@dataclass(frozen=True, eq=False)
class Layer:
    """The first seven fields after the name are columns. A *site* is a point or an area."""

    name: str
    shapes: Objects
    places: Points
    """Of a point or of an area's centre, with a height or NaN. All NaN for a line."""
    records: Objects
    """The attributes, as a dict that nobody changes."""
    numbers: Numbers
    """The place of the feature in its file. The points of a multipoint share theirs."""
    members: Objects
    """What else GeoJSON says of the feature, such as its "id"."""
    labels: Objects
    """The node of a site, once that is settled."""
    files: Objects
    """The name of the layer that the row comes from, if that is not the map itself."""
    system: str | None = None
    lonlat: bool = False
    """Settled by `systems.placed`."""
    header: Mapping[str, Any] = field(default_factory=dict)
    """What else GeoJSON says of the collection."""
    may_be_degrees: bool = True
    """False for the columns x and y of a table, which are not taken for degrees by their size."""
    lacks_system: bool = False
    """It could name its system and does not. In GeoJSON that means degrees."""
    was_converted: bool = False
    names_decide: bool = False
    """A site whose name the map has already is that node."""
    name_key: Any = None
    """The attribute that names the sites."""
    table: Any = None
    """The rows of the table that it was read from."""
    notes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.shapes)

    @cached_property
    def keys(self) -> list[str]:
        return list(dict.fromkeys(chain.from_iterable(self.records)))

    @property
    def is_area(self) -> Mask:
        return np.asarray(shapely.get_dimensions(self.shapes) == 2)

    @cached_property
    def lines(self) -> Layer:
        return self.take(np.isnan(self.places[:, 0]))

    @cached_property
    def sites(self) -> Layer:
        return self.take(~np.isnan(self.places[:, 0]))

    @cached_property
    def vertices(self) -> Points:
        """Those of the lines, and the places of the sites."""
        drawn = shapely.get_coordinates(self.lines.shapes)
        return np.concatenate((drawn, self.sites.places[:, :2]))

    @property
    def prefix(self) -> str:
        """What opens a message about the layer."""
        return f"{self.name}: " if self.name else ""

    def title(self, row: Any) -> str:
        """Name a feature in a message."""
        file, label = self.files[row], self.labels[row]
        name = repr(label) if file and label is not None else f"features[{self.numbers[row]}]"
        return f"{name} in {file}" if file else name

    def column(self, key: Any) -> list[Any]:
        return [record.get(key) for record in self.records]

    def scalar(self, row: int, key: Any) -> Any:
        """Return an attribute that must be a single value."""
        value = plain_label(self.records[row].get(key))
        if isinstance(value, list | tuple | dict):
            kind = type(value).__name__
            raise InputError(f"The {key!r} of {self.title(row)} is a {kind}. Give one value.")
        return value

    def take(self, rows: Any) -> Layer:
        columns: Any = {name: getattr(self, name)[rows] for name in _COLUMNS}
        return replace(self, **columns)

    def emptied(self) -> Layer:
        return self.take(slice(0))

    def each_once(self) -> Layer:
        """Keep the first row of each label."""
        rows = dict(zip(self.labels[::-1], range(len(self))[::-1], strict=True))
        return self.take(sorted(rows.values()))

    def followed_by(self, *others: Layer) -> Layer:
        layers = self, *others
        columns: Any = {n: np.concatenate([getattr(one, n) for one in layers]) for n in _COLUMNS}
        notes = dict.fromkeys(note for one in layers for note in one.notes)
        return replace(self, **columns, notes=tuple(notes))

    def with_columns(self, columns: Mapping[str, Iterable[Any]]) -> Layer:
        rows = zip(self.records, *columns.values(), strict=True)
        records = (record | dict(zip(columns, values, strict=True)) for record, *values in rows)
        return replace(self, records=objects(records))

    def labelled(self, labels: Iterable[Hashable | None]) -> Layer:
        return replace(self, labels=objects(labels))

    def noting(self, *notes: str) -> Layer:
        return replace(self, notes=(*self.notes, *notes))


def layer_of(name: str, shapes: Any, records: Iterable[dict[str, Any]], **fields: Any) -> Layer:
    """Make a layer of shapely's geometries, or None, and their attributes."""
    shapes = objects(shapes)
    places = np.full((len(shapes), 3), np.nan)
    is_there = ~shapely.is_empty(shapes)
    is_point = is_there & (shapely.get_type_id(shapes) == shapely.GeometryType.POINT)
    is_area = is_there & (shapely.get_dimensions(shapes) == 2)
    places[is_point] = shapely.get_coordinates(shapes[is_point], include_z=True)
    places[is_area, :2] = centres_of(shapes[is_area])
    blanks: Any = {"members": {}, "labels": None, "files": ""}
    columns: Any = {key: np.full(len(shapes), blank, object) for key, blank in blanks.items()}
    columns["numbers"] = np.arange(len(shapes))
    return Layer(name, shapes, places, objects(records), **columns | fields)


def as_read(layer: Layer) -> Layer:
    """Leave out the features with no geometry, and give each point of a multipoint a row."""
    layer = _with_edges_of_no_length(layer)
    is_blank = shapely.is_missing(layer.shapes) | shapely.is_empty(layer.shapes)
    if is_blank.any():
        count, example = counted(int(is_blank.sum()), "feature"), layer.title(is_blank.argmax())
        left_out = f"{layer.prefix}left out {count} with no geometry, such as {example}."
        layer = layer.take(~is_blank).noting(left_out)
    is_several = shapely.get_type_id(layer.shapes) == shapely.GeometryType.MULTIPOINT
    if not is_several.any():
        return layer
    several = layer.shapes[is_several]
    points, owner = shapely.get_coordinates(several, include_z=True, return_index=True)
    rows = np.sort(np.append(np.flatnonzero(~is_several), np.flatnonzero(is_several)[owner]))
    layer, is_several = layer.take(rows), is_several[rows]
    layer.shapes[is_several], layer.places[is_several] = shapely.points(points[:, :2]), points
    return layer


def _with_edges_of_no_length(layer: Layer) -> Layer:
    """A plan writes them with no geometry. Each lies where another line has one of its ends."""
    if not set(OWN_ENDS) <= set(layer.keys):
        return layer
    shapes, ends = layer.shapes.copy(), list(zip(*map(layer.column, OWN_ENDS), strict=True))
    is_blank = shapely.is_missing(shapes) | shapely.is_empty(shapes)
    tips = zip(shapely.get_point(shapes, 0), shapely.get_point(shapes, -1), strict=True)
    place = {
        str(n): p for pair in zip(ends, tips, strict=True) for n, p in zip(*pair, strict=True) if p
    }
    anywhere = next(iter(place.values()), shapely.Point(0, 0))
    for row in (row for row in np.flatnonzero(is_blank) if None not in ends[row]):
        tail, head = map(str, ends[row])
        place[tail] = place[head] = at = place.get(tail) or place.get(head) or anywhere
        shapes[row] = shapely.LineString([at, at])
    return replace(layer, shapes=shapes)


def require_single_points(sites: Layer) -> None:
    for row in np.flatnonzero(np.diff(sites.numbers) == 0):
        raise InputError(
            f"{sites.prefix}{sites.title(row)} has several points. Make a feature of each."
        )


def objects(values: Iterable[Any]) -> Objects:
    """Unlike `np.array`, this takes a tuple or a list for one item."""
    return np.fromiter(values, object)


def as_numbers(values: Sequence[Any]) -> Points:
    """NaN stands for whatever is no finite number, nor the text of one."""

    def as_number(value: Any) -> float:
        try:
            number = float(value.replace(",", ".") if isinstance(value, str) else value)
        except (TypeError, ValueError, OverflowError):
            return np.nan
        return number if abs(number) < 1e300 else np.nan

    return np.fromiter(map(as_number, values), np.float64)

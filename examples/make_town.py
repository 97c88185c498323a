"""Write the map of the made-up town of the tutorial, as three GeoJSON layers and a table.

streets.geojson has its streets, buildings.geojson its footprints with their yearly heat demand,
and plant.geojson the site of a heating plant. sizes.csv lists pipes with their capacity and their
cost for a metre. The same town comes out every time.

    python examples/make_town.py [FOLDER]
"""

import json
import math
import random
import sys
from collections import Counter
from itertools import pairwise
from pathlib import Path

ROWS = ["Tannery Lane", "Mill Road", "Chapel Street", "High Street", "Orchard Way", "Glebe Road"]
COLUMNS = ["West Walk", "Kiln Lane", "Well Street", "Market Street", "Forge Lane", "Elm Avenue"]
COLUMNS += ["Park Road", "East Walk"]
LANDMARKS = {"Town hall": (3.5, 3), "School": (5.5, 4), "Pool": (6.5, 1), "Care home": (1.5, 2)}
SIZES = "size,capacity,cost\nDN25,150,310\nDN50,900,420\nDN100,5000,640\nDN150,15000,850\n"

rng = random.Random(4)


def place(column, row):
    """Bend the street plan, in metres, as a town that grew along a valley would."""
    x, y = 105 * (column - 3.5), 88 * (row - 2.7)
    return x + 0.16 * y + 16 * math.sin(y / 95), y + 30 * math.sin(x / 190) + 0.0003 * x * y


def lay_streets():
    """Return each street's name and corners. The country roads leave the plan at its edge."""
    streets: list[tuple[str, list[tuple[float, float]]]] = []
    for row, name in enumerate(ROWS):
        first, last = {0: (1, 6), 5: (2, 6)}.get(row, (0, 7))
        streets.append((name, [(step / 2, row) for step in range(2 * first, 2 * last + 1)]))
    for column, name in enumerate(COLUMNS):
        first, last = {0: (1, 4), 1: (0, 3), 4: (2, 5), 5: (0, 2), 7: (1, 4)}.get(column, (0, 5))
        streets.append((name, [(column, step / 2) for step in range(2 * first, 2 * last + 1)]))
    streets += [
        ("Moor Road", [(7, 3), (7.8, 3.2), (8.6, 3.7), (9.4, 3.8), (10.2, 3.5)]),
        ("Moor End", [(9.4, 3.8), (9.5, 4.5), (9.2, 5.2)]),
        ("Ford Road", [(0, 3), (-0.8, 2.9), (-1.5, 2.4), (-2.1, 1.6)]),
        ("Hill Rise", [(3, 5), (2.9, 5.7), (2.2, 6.2), (1.3, 6.3)]),
        ("Works Road", [(3, 0), (3.1, -0.6), (3.7, -1.0)]),
    ]
    return [(name, [place(*corner) for corner in corners]) for name, corners in streets]


def lots(streets):
    """Yield the street, the centre and the bearing of each lot beside a street."""
    for name, corners in streets:
        for (x, y), (far_x, far_y) in pairwise(corners):
            length, angle = math.dist((x, y), (far_x, far_y)), math.atan2(far_y - y, far_x - x)
            count = round(length / 20)
            for along in ((step + 0.5) * length / count for step in range(count)):
                for aside in (-rng.uniform(13, 19), rng.uniform(13, 19)):
                    yield name, moved((x, y), angle, along, aside), angle


def moved(point, angle, along, aside):
    cos, sin = math.cos(angle), math.sin(angle)
    return point[0] + along * cos - aside * sin, point[1] + along * sin + aside * cos


def build(streets):
    """Return footprints with their facts. The centre is dense, tall and draughty."""
    waypoints = [corner for _, corners in streets for corner in corners[::2]]
    buildings, taken, numbers = [], [], Counter[str]()

    def add(name, centre, angle, width, depth, mwh):
        signs = [(-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1)]
        ring = [moved(centre, angle, a * width / 2, b * depth / 2) for a, b in signs]
        buildings.append((ring, {"name": name, "mwh": round(mwh)}))
        taken.append((centre, math.hypot(width, depth) / 2))

    for name, (column, row) in LANDMARKS.items():
        (x, y), (far_x, far_y) = place(column, row), place(column + 0.1, row)
        angle = math.atan2(far_y - y, far_x - x)
        add(name, moved((x, y), angle, 0, 24), angle, 38, 22, rng.uniform(250, 600))
    for street, centre, angle in lots(streets):
        urban = math.exp(-((math.hypot(*centre) / 270) ** 2))
        width, depth = rng.uniform(9, 12) + 4 * urban, rng.uniform(8, 10) + 4 * urban
        is_free = all(math.dist(centre, other) > reach + 9 for other, reach in taken)
        is_off_the_corner = all(math.dist(centre, corner) > 25 for corner in waypoints)
        if is_free and is_off_the_corner and rng.random() < 0.45 + 0.55 * urban:
            numbers[street] += 1
            floors = 1 + 2 * urban * rng.random()
            mwh = width * depth * floors * rng.uniform(0.09, 0.22)
            add(f"{numbers[street]} {street}", centre, angle, width, depth, mwh)
    return buildings


def degrees(point):
    return [round(10 + point[0] / 68_680, 7), round(52 + point[1] / 111_270, 7)]


def write(path, kind, shapes):
    features = [
        {"type": "Feature", "properties": facts, "geometry": {"type": kind, "coordinates": where}}
        for where, facts in shapes
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    print(f"{path}: {len(features)}")


folder = Path(sys.argv[1] if len(sys.argv) > 1 else ".")
folder.mkdir(parents=True, exist_ok=True)
streets = lay_streets()
lines = [([*map(degrees, corners)], {"street": name}) for name, corners in streets]
footprints = [([[*map(degrees, ring)]], facts) for ring, facts in build(streets)]
write(folder / "streets.geojson", "LineString", lines)
write(folder / "buildings.geojson", "Polygon", footprints)
write(folder / "plant.geojson", "Point", [(degrees(place(3.9, -1.1)), {"name": "Plant"})])
(folder / "sizes.csv").write_text(SIZES)

"""Generalized point-to-point connection: splitting a grid into islands before a storm.

Each island must generate at least its own load. Lines that stay in service have to be hardened, at
30 thousand a kilometre. Which should be kept? The 300 buses are made up, on 150 by 90 km.
"""

import math
import random

from dcdsl import Network, charge

rng = random.Random(1)
place = {f"bus {n}": (rng.uniform(0, 150), rng.uniform(0, 90)) for n in range(300)}


def km(one, other):
    return math.dist(place[one], place[other])


nearest = {bus: sorted(place, key=lambda other: km(bus, other))[1:5] for bus in place}
lines = sorted({(min(bus, other), max(bus, other)) for bus in place for other in nearest[bus]})
network = Network.from_edges([(a, b, round(30 * km(a, b))) for a, b in lines])
network = network.with_coordinates(place)

buses = list(place)
generation = {bus: rng.choice([40, 80, 150, 300]) for bus in buses[:30]}
load = {bus: rng.randint(5, 40) for bus in buses[30:180]}

spec = charge(generation | {bus: -megawatts for bus, megawatts in load.items()}) >= 0

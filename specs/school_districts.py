"""Minimum-size districts: grouping villages so that each group fills a school.

A school needs 600 pupils. A bus can run from a village to its five nearest, and costs are metres of
route. The 250 villages are made up, on 50 by 30 km.
"""

import math
import random

from dcdsl import Network, weight

rng = random.Random(3)
place = {f"village {n}": (rng.uniform(0, 50_000), rng.uniform(0, 30_000)) for n in range(250)}
pupils = {village: round(rng.lognormvariate(3.7, 0.7)) for village in place}


def metres(one, other):
    return round(math.dist(place[one], place[other]))


nearest = {site: sorted(place, key=lambda other: metres(site, other))[1:6] for site in place}
roads = sorted({(min(site, other), max(site, other)) for site in place for other in nearest[site]})
network = Network.from_edges([(a, b, metres(a, b)) for a, b in roads]).with_coordinates(place)

spec = weight(pupils) >= 600

"""Quota Tree: laying fibre to enough homes to earn a grant.

The grant asks for 40% of a county's homes, in whichever villages. Cable can run from a village to
its five nearest, and costs are metres. The 400 villages are made up, on 60 by 36 km.
"""

import math
import random

from dcdsl import Network, root

rng = random.Random(2)
place = {f"village {n}": (rng.uniform(0, 60_000), rng.uniform(0, 36_000)) for n in range(400)}
homes = {village: round(rng.lognormvariate(4.5, 0.9)) for village in place}
place["exchange"] = (30_000, 18_000)


def metres(one, other):
    return round(math.dist(place[one], place[other]))


nearest = {site: sorted(place, key=lambda other: metres(site, other))[1:6] for site in place}
routes = sorted({(min(site, other), max(site, other)) for site in place for other in nearest[site]})
network = Network.from_edges([(a, b, metres(a, b)) for a, b in routes]).with_coordinates(place)

spec = root("exchange").collects(homes, at_least=0.4 * sum(homes.values()))

"""Group Steiner: routing a clock signal to one of the four corner pins of each block on a chip.

Wires run on 60 by 36 tracks, and round the blocks. Vertical ones are on a dearer layer.
"""

import random
from itertools import product

from dcdsl import Network, all_of, root

rng = random.Random(4)
tracks = set(product(range(60), range(36)))
pins = []
for column, row in product(range(0, 60, 12), range(0, 36, 9)):
    left, right = column + rng.randint(1, 3), column + rng.randint(7, 10)
    bottom, top = row + rng.randint(1, 2), row + rng.randint(5, 7)
    tracks -= set(product(range(left + 1, right), range(bottom + 1, top)))
    pins.append(list(product([left, right], [bottom, top])))

across = [((x, y), (x + 1, y), 2) for x, y in sorted(tracks) if (x + 1, y) in tracks]
upward = [((x, y), (x, y + 1), 3) for x, y in sorted(tracks) if (x, y + 1) in tracks]
network = Network.from_edges(across + upward).with_coordinates({spot: spot for spot in tracks})

spec = all_of(root((0, 18)).reaches(block) for block in pins)

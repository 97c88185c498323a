"""Walk through the spider greedy on a small grid, and branch from one of its steps.

Every island must generate at least its load. A core is an island that does not yet. Each step
either joins two cores by a path, or covers one by joining it to enough supply.

    python examples/greedy_steps.py [PICTURE]
"""

import sys

from dcdsl import Network, Residual, charge, plot, spider, spider_steps

lines = [
    ("mill", "bakery", 2),
    ("bakery", "solar", 4),
    ("solar", "school", 3),
    ("school", "clinic", 9),
    ("clinic", "wind", 5),
    ("wind", "dam", 6),
    ("mill", "dam", 12),
]
megawatts = {"dam": 9, "solar": 5, "wind": 2, "mill": -3, "bakery": -1, "school": -2, "clinic": -4}

network = Network.from_edges(lines)
start = Residual.of(network, charge(megawatts) >= 0)


def named(edge_ids):
    return ", ".join(f"{lines[edge][0]}-{lines[edge][1]}" for edge in edge_ids)


def cores_of(residual):
    return "; ".join("+".join(sorted(core)) for core in residual.cores()) or "none"


print(f"Cores at the start: {cores_of(start)}\n")

# A residual never changes, and shares most of itself with the one before. So keep them all.
history = [start]
for number, (step, residual) in enumerate(spider_steps(start), 1):
    history.append(residual)
    print(f"Step {number} buys a {step.kind}: {named(step.added)}")
    print(f"  cost so far {step.cost}, cores left: {cores_of(residual)}")

# Finishing a residual takes any steps that are left, and drops the lines that proved needless.
greedy = spider(history[-1])
print(f"\nThe greedy ends at {greedy.cost} with {named(greedy.edge_ids)}")
if len(sys.argv) > 1:
    plot(greedy).savefig(sys.argv[1])

# Go back to after the first step, and insist on the long line from the mill to the dam.
branch = history[1].contract(network.ids_between("mill", "dam"))
print(f"\nWith mill-dam bought after step 1, the cores are: {cores_of(branch)}")
other = spider(branch)
print(f"That branch ends at {other.cost} with {named(other.edge_ids)}")
print(f"The residual that it left from still costs {history[1].cost}")

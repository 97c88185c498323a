"""Split the IEEE 118-bus grid into islands that each cover their load, then lose each line in turn.

The grid ships with pandapower. Keeping a line in service costs its reactance, which stands in for
its length. This is a plan of the topology only: it runs no power flow.

    pip install ".[examples]"
    python examples/islanding.py [PICTURE]
"""

import sys
from typing import Any

import pandapower.networks
import pandas as pd

import dcdsl

grid: Any = pandapower.networks.case118()

base_ohms = grid.bus.vn_kv**2 / grid.sn_mva
lines = grid.line.assign(
    reactance=grid.line.x_ohm_per_km * grid.line.length_km / grid.line.from_bus.map(base_ohms)
)
transformers = grid.trafo.rename(columns={"hv_bus": "from_bus", "lv_bus": "to_bus"}).assign(
    reactance=grid.trafo.vk_percent / 100 * grid.sn_mva / grid.trafo.sn_mva
)
columns = ["from_bus", "to_bus", "reactance"]
branches = pd.concat({"line": lines[columns], "transformer": transformers[columns]})
branches["cost"] = (10_000 * branches.reactance).round().astype(int)

network = dcdsl.from_pandas(branches)

capacity = [table.groupby("bus").max_p_mw.sum() for table in (grid.gen, grid.ext_grid)]
load = grid.load.groupby("bus").p_mw.sum()
spec = dcdsl.charge(pd.concat([*capacity, -load]).groupby(level=0).sum()) >= 0

plan = dcdsl.solve(network, spec)
print(plan)
print("Kept in service:", dcdsl.to_pandas(plan).groupby(level=0).size().to_dict())
for island in plan.explain().components[:3]:
    print(f"An island of {len(island.nodes)} buses has {island.readings[0].slack:g} MW to spare")

islands = sum(len(part) > 1 for part in plan.components)
title = f"IEEE 118-bus grid in {islands} islands, each of which covers its own load"
dcdsl.plot(plan, title=title).savefig(sys.argv[1] if len(sys.argv) > 1 else "islands.png", dpi=120)

# effort=0 makes each scenario one fast construction, so its cost is an upper limit.
outages = [(network.without([branch]), spec) for branch in network.edge_ids]
results = dcdsl.solve_many(outages, effort=0)

extra = {}
for branch, result in enumerate(results):
    name = "{} {}".format(*branches.index[branch])
    if isinstance(result, dcdsl.Infeasible):
        print(f"Without {name}, buses {sorted(result.component, key=str)} cannot be supplied")
    elif isinstance(result, dcdsl.Solution) and branch in plan.edge_ids:
        extra[name] = result.cost / plan.cost - 1
print(f"Of {len(results)} outages, {len(extra)} need another plan. The dearest:")
for name in sorted(extra, key=extra.__getitem__, reverse=True)[:5]:
    print(f"  without {name}, at most {extra[name]:.1%} more")

"""Divide a real water network into supply zones, and into districts for metering.

The network, ky4 of the Kentucky database, ships with WNTR. A pipe costs its length in metres.
This is a plan of the topology only: it runs no hydraulics.

    pip install ".[examples]"
    python examples/water_districts.py [PICTURE]
"""

import sys

import wntr

import dcdsl

model = wntr.network.WaterNetworkModel(wntr.library.model_library.get_filepath("ky4"))

# WNTR's graph points each link the way it was drawn, and keys it by name. Pumps have no length.
graph = model.to_graph()
for *_, name, attributes in graph.edges(keys=True, data=True):
    attributes["metres"] = round(getattr(model.get_link(name), "length", 0))
network = dcdsl.from_networkx(graph, cost="metres", merge_arcs=True)

litres_a_day = {name: round(node.base_demand * 86_400_000) for name, node in model.junctions()}

# Which pipes should be made earthquake-proof, so that the largest users keep some source?
largest_users = sorted(litres_a_day, key=litres_a_day.__getitem__)[-40:]
sources = model.tank_name_list + model.reservoir_name_list
zones = dcdsl.solve(network, dcdsl.each(largest_users).reaches_any(sources))
print(zones)
print("Pipes to strengthen:", [name for *_, name in dcdsl.to_networkx(zones).edges][:5], "...")

# A meter shows a leak only against enough flow, so each district draws 5% of the total or more.
least = sum(litres_a_day.values()) // 20
districts = dcdsl.solve(network, dcdsl.weight(litres_a_day) >= least)
district_of = {node: part for part in districts.components for node in part}
crossings = sum(district_of[u] is not district_of[v] for u, v, _ in network.edges)
print(f"{len(districts.components)} districts, with {crossings} pipes between them to meter:")
for district in districts.explain().components:
    print(f"  {len(district.nodes):4} nodes, {district.readings[0].have:9,} litres a day")

picture = dcdsl.plot(districts, title=f"Districts that draw at least {least:,} litres a day")
picture.savefig(sys.argv[1] if len(sys.argv) > 1 else "districts.png")

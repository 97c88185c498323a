"""G-P2P with prices: which loads to shed while a grid is rebuilt after a storm?

The plants that still run cannot carry every load, and each line costs its repair. A load that is
shed costs its lost output, and power may still pass its bus. The hospital and the waterworks have
no price, so they are always supplied. Costs are in thousands.
"""

from dcdsl import Network, charge

network = Network.from_edges(
    [
        ("hydro", "mill", 20),
        ("hydro", "waterworks", 35),
        ("mill", "old town", 15),
        ("waterworks", "old town", 25),
        ("old town", "hospital", 10),
        ("old town", "junction", 45),
        ("hospital", "junction", 40),
        ("junction", "gas plant", 20),
        ("junction", "suburb", 25),
        ("gas plant", "smelter", 10),
        ("gas plant", "harbour", 25),
        ("harbour", "suburb", 20),
        ("harbour", "cold store", 10),
        ("cold store", "wind farm", 60),
        ("suburb", "village", 70),
        ("village", "wind farm", 15),
        ("village", "quarry", 30),
    ]
)

generation = {"hydro": 70, "gas plant": 75, "wind farm": 20}
load = {
    "hospital": 10,
    "waterworks": 15,
    "mill": 25,
    "old town": 40,
    "suburb": 35,
    "smelter": 60,
    "harbour": 25,
    "cold store": 10,
    "village": 12,
    "quarry": 15,
}
lost_output = {
    "mill": 60,
    "old town": 240,
    "suburb": 180,
    "smelter": 150,
    "harbour": 110,
    "cold store": 90,
    "village": 70,
    "quarry": 20,
}

supplied = charge(generation, demands=load) >= 0
spec = supplied.or_pay(lost_output)

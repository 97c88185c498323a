"""Prize-collecting Steiner Tree: which houses pay for their pipe?

A heat plant can serve a house, or the house keeps its own boiler at the price below. A corner house
has a service line to either street, but no heat passes through a house. Costs are in thousands.
"""

from dcdsl import Network, each

mains = [
    ("plant", "market", 30),
    ("market", "church", 22),
    ("market", "school lane", 26),
    ("church", "brook", 24),
    ("school lane", "brook", 35),
    ("school lane", "station", 28),
    ("brook", "orchard", 60),
    ("station", "orchard", 45),
]
service_lines = [
    ("town hall", "market", 5),
    ("bakery", "market", 6),
    ("bakery", "church", 4),
    ("vicarage", "church", 7),
    ("care home", "church", 9),
    ("care home", "brook", 5),
    ("mill", "brook", 6),
    ("school", "school lane", 8),
    ("school", "station", 6),
    ("hotel", "station", 5),
    ("cottage", "station", 14),
    ("farm", "orchard", 8),
    ("barn", "orchard", 6),
]
boiler = {
    "town hall": 60,
    "bakery": 25,
    "vicarage": 18,
    "care home": 70,
    "mill": 16,
    "school": 55,
    "hotel": 40,
    "cottage": 12,
    "farm": 30,
    "barn": 15,
}

network = Network.from_edges(mains + service_lines).with_leaves(boiler)
spec = each(boiler).reaches_any(["plant"]).or_pay(boiler)

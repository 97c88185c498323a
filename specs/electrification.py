"""Prices with an alternative: grid, mini-grid or stand-alone?

A village is joined to the grid, or shares a mini-grid with others, or gets solar home systems at a
price for each household. A mini-grid needs 450 households to be run. The clinic's village must have
one of the first two. Costs are in thousands.
"""

from dcdsl import Network, each, weight

network = Network.from_edges(
    [
        ("substation", "Ayo", 40),
        ("substation", "Bako", 55),
        ("Ayo", "Bako", 30),
        ("Ayo", "Chela", 45),
        ("Bako", "Dara", 70),
        ("Chela", "Dara", 50),
        ("Chela", "Ebo", 160),
        ("Dara", "Fana", 190),
        ("Ebo", "Fana", 35),
        ("Ebo", "Gido", 25),
        ("Fana", "Gido", 40),
        ("Fana", "Hara", 30),
        ("Gido", "Imi", 120),
        ("Hara", "Jalo", 140),
        ("Imi", "Jalo", 60),
        ("Dara", "Kebe", 95),
        ("Kebe", "Lomo", 20),
        ("Lomo", "Hara", 170),
    ]
)

households = {
    "Ayo": 150,
    "Bako": 90,
    "Chela": 120,
    "Dara": 60,
    "Ebo": 140,
    "Fana": 110,
    "Gido": 80,
    "Hara": 130,
    "Imi": 50,
    "Jalo": 70,
    "Kebe": 40,
    "Lomo": 55,
}
home_systems = {village: 0.75 * count for village, count in households.items() if village != "Dara"}

on_the_grid = each(households).reaches_any(["substation"])
mini_grid = weight(households) >= 450

spec = on_the_grid.or_pay(home_systems) | mini_grid

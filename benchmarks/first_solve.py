"""Time first solves, each in a new process with an empty kernel cache, beside other checkouts.

python -m benchmarks.first_solve [CHECKOUT...]
"""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from statistics import median

import click

# Written for the first release's interface, so that any checkout can run it.
_PROGRAM = """
import random, sys
from dcdsl import Network, all_of, charge, connect, root, solve

rng, side = random.Random(0), 30
nodes = range(side * side)
edges = [(v, v + 1, rng.randint(1, 100)) for v in nodes if (v + 1) % side]
edges += [(v, v + side, rng.randint(1, 100)) for v in nodes[:-side]]
few = rng.sample(nodes, 240)
supply = charge({{v: 35 if at % 4 == 0 else -rng.randint(1, 20) for at, v in enumerate(few)}}) >= 0
tree = connect(few[:60])
groups = all_of(root(few[0]).reaches(few[at : at + 5]) for at in range(1, 200, 5))
forest = all_of(connect(few[at : at + 2]) for at in range(0, 60, 2))
mixed = supply & root(few[1]).spans(at_least=60) & connect(few[2:6])
print(solve(Network.from_edges(edges), {arguments}).cost)
"""
CASES = {
    "supply": "supply",
    "tree": "tree",
    "groups": "groups",
    "forest": "forest",
    "mixed": "mixed",
    "limit": "supply, time_limit=2",
}


@click.command()
@click.argument("others", nargs=-1, type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--case", "cases", multiple=True, type=click.Choice(list(CASES)), help="Repeatable.")
@click.option("--repeats", default=1, type=click.IntRange(1), help="Report the median of these.")
def main(others: Sequence[Path], cases: Sequence[str], repeats: int) -> None:
    """Print the seconds from a process's start to its exit, and the cost, for each checkout."""
    checkouts = [Path(__file__).parents[1], *others]
    click.echo(f"| solve(network, ...) | this checkout | {''.join(f'{o} | ' for o in others)}")
    click.echo("|---" * (1 + len(checkouts)) + "|")
    for arguments in (CASES[case] for case in cases or CASES):
        # The checkouts take turns, so that a slow spell of the machine hits them alike.
        rounds = [[first_solve(one, arguments) for one in checkouts] for _ in range(repeats)]
        cells = [
            f"{median(seconds for seconds, _ in runs):.1f} s, cost {runs[0][1]}"
            for runs in zip(*rounds, strict=True)
        ]
        click.echo(f"| {arguments} | {' | '.join(cells)} |")


def first_solve(checkout: Path, arguments: str) -> tuple[float, str]:
    paths = [str(checkout.resolve()), *filter(None, [os.environ.get("PYTHONPATH")])]
    command = [sys.executable, "-P", "-W", "ignore", "-c", _PROGRAM.format(arguments=arguments)]
    with tempfile.TemporaryDirectory() as cache:
        settings = {"PYTHONPATH": os.pathsep.join(paths), "NUMBA_CACHE_DIR": cache}
        began = time.perf_counter()
        cost = subprocess.check_output(command, env=os.environ | settings, text=True)
        return time.perf_counter() - began, cost.strip()


if __name__ == "__main__":
    main()

"""The public `plot`. It loads matplotlib only when it is called."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from dcdsl.errors import InputError
from dcdsl.model.budget_solution import BudgetSolution
from dcdsl.model.messages import missing_node
from dcdsl.model.network import Network
from dcdsl.model.problem import as_network
from dcdsl.model.solution import Solution
from dcdsl.spec.values import in_stable_order
from dcdsl.tables.notes import optional_module

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def plot(
    subject: Solution[Any] | Network[Any] | Sequence[BudgetSolution[Any]],
    *,
    coordinates: Mapping[Any, Sequence[float]] | None = None,
    labels: bool | Iterable[Hashable] | None = None,
    title: str | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Draw a network with the chosen forest, and its supplies, demands, roots and terminals.

    A large network is framed on the answer. If it has no coordinates, only the answer and the
    edges around it are laid out.

    The figure shows as a notebook cell's value, and `savefig` writes it. No window opens and
    pyplot is left alone, unless you pass axes that it made. Needs the extra `dcdsl[plot]`.

    Parameters
    ----------
    subject
        A solution, or a network alone. The solutions of `budget_curve` are drawn as their weight
        against their budget.
    coordinates
        (x, y) by node, in place of the network's own. Nodes with none are laid out.
    labels
        The nodes to name, or True for all and False for none. By default a small network has
        them all named where there is room, and a large one its few roots and terminals.
    title
        By default the cost and what is proved about it.
    ax
        Axes to draw on, in place of a new figure.

    Examples
    --------
    >>> from dcdsl import connect, solve
    >>> network = Network.from_edges([("a", "b", 1), ("b", "c", 2), ("a", "c", 4)])
    >>> plot(solve(network, connect(["a", "c"]))).axes[0].get_title()
    'Cost 3, proved optimal'
    """
    optional_module("matplotlib", "plot")
    from dcdsl.reports.pictures.drawing import draw, draw_curve

    if isinstance(subject, Sequence):
        if not subject or not all(isinstance(point, BudgetSolution) for point in subject):
            raise InputError("plot takes a solution, a network, or what budget_curve returns.")
        if coordinates is not None or labels is not None:
            raise InputError("A curve has no nodes, so it takes no coordinates or labels.")
        return draw_curve(sorted(subject, key=lambda point: point.budget), title, ax)
    solution = subject if isinstance(subject, Solution) else None
    network = subject.network if isinstance(subject, Solution) else as_network(subject)
    if coordinates is not None:
        network = network.with_coordinates(coordinates)
    return draw(network, solution, _named_nodes(network, labels), title, ax)


def _named_nodes(network: Network[Any], labels: Any) -> list[int] | None:
    if labels is None:
        return None
    if isinstance(labels, bool):
        return list(range(len(network.nodes))) if labels else []
    if isinstance(labels, str | bytes) or not isinstance(labels, Iterable):
        raise InputError(f"labels takes a collection of nodes. For one, write [{labels!r}].")
    try:
        return [network.index[label] for label in in_stable_order(labels)]
    except KeyError as error:
        raise InputError(f"labels names {missing_node(error.args[0], network.nodes)}") from None

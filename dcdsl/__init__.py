"""Network design: say what every connected part must satisfy, and get the cheapest forest.

The public interface is the names listed here and `dcdsl.testing`. Each loads on first use, which
keeps importing dcdsl, and the command line's help, quick.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from dcdsl.adapters.map_layers import from_geojson as from_geojson
    from dcdsl.adapters.networkx_graphs import from_networkx as from_networkx
    from dcdsl.adapters.networkx_graphs import to_networkx as to_networkx
    from dcdsl.adapters.pandas_tables import from_pandas as from_pandas
    from dcdsl.adapters.pandas_tables import to_pandas as to_pandas
    from dcdsl.adapters.rustworkx_graphs import from_rustworkx as from_rustworkx
    from dcdsl.adapters.rustworkx_graphs import to_rustworkx as to_rustworkx
    from dcdsl.adapters.scipy_matrices import from_scipy as from_scipy
    from dcdsl.adapters.scipy_matrices import to_scipy as to_scipy
    from dcdsl.errors import DcdslError as DcdslError
    from dcdsl.errors import Infeasible as Infeasible
    from dcdsl.errors import InputError as InputError
    from dcdsl.errors import SpecError as SpecError
    from dcdsl.errors import TooLarge as TooLarge
    from dcdsl.errors import Unsupported as Unsupported
    from dcdsl.formats.answers import Answer as Answer
    from dcdsl.formats.map_reading import read_map as read_map
    from dcdsl.formats.reading import read_network as read_network
    from dcdsl.formats.reading import read_node_values as read_node_values
    from dcdsl.formats.reading import read_problem as read_problem
    from dcdsl.formats.reading import read_solution as read_solution
    from dcdsl.formats.writing import write_problem as write_problem
    from dcdsl.formats.writing import write_solution as write_solution
    from dcdsl.methods.functions import low_surplus as low_surplus
    from dcdsl.methods.functions import primal_dual as primal_dual
    from dcdsl.methods.functions import spider as spider
    from dcdsl.methods.functions import spider_steps as spider_steps
    from dcdsl.methods.functions import subset_dp as subset_dp
    from dcdsl.model.budget_solution import BudgetSolution as BudgetSolution
    from dcdsl.model.explain.readings import Reading as Reading
    from dcdsl.model.explain.reports import ComponentReport as ComponentReport
    from dcdsl.model.explain.reports import EdgeReport as EdgeReport
    from dcdsl.model.explain.reports import Explanation as Explanation
    from dcdsl.model.explain.reports import Failure as Failure
    from dcdsl.model.explain.unserved import NodeReport as NodeReport
    from dcdsl.model.explain.unserved import Waiver as Waiver
    from dcdsl.model.family import Family as Family
    from dcdsl.model.network import Network as Network
    from dcdsl.model.problem import Problem as Problem
    from dcdsl.model.residual import Residual as Residual
    from dcdsl.model.solution import Solution as Solution
    from dcdsl.model.step import Step as Step
    from dcdsl.paper.oracles.general import general_oracle as general_oracle
    from dcdsl.paper.oracles.group import covering_oracle as covering_oracle
    from dcdsl.paper.oracles.group import group_oracle as group_oracle
    from dcdsl.paper.oracles.protocol import Cover as Cover
    from dcdsl.paper.oracles.protocol import Halo as Halo
    from dcdsl.paper.oracles.protocol import Oracle as Oracle
    from dcdsl.paper.oracles.quota import multi_quota_oracle as multi_quota_oracle
    from dcdsl.paper.oracles.quota import quota_oracle as quota_oracle
    from dcdsl.reports.bill import Quantities as Quantities
    from dcdsl.reports.bill import quantities as quantities
    from dcdsl.reports.layers import to_geojson as to_geojson
    from dcdsl.reports.layers import to_geopandas as to_geopandas
    from dcdsl.reports.pictures.plot import plot as plot
    from dcdsl.shell.one_tree import budget_curve as budget_curve
    from dcdsl.shell.one_tree import budget_tree as budget_tree
    from dcdsl.shell.one_tree import group_steiner as group_steiner
    from dcdsl.shell.one_tree import k_mst as k_mst
    from dcdsl.shell.one_tree import quota_tree as quota_tree
    from dcdsl.shell.progress import Status as Status
    from dcdsl.shell.scenarios import solve_many as solve_many
    from dcdsl.shell.solve import solve as solve
    from dcdsl.spec.algebra import Monotone as Monotone
    from dcdsl.spec.algebra import Proper as Proper
    from dcdsl.spec.algebra import Spec as Spec
    from dcdsl.spec.algebra import all_of as all_of
    from dcdsl.spec.builders import charge as charge
    from dcdsl.spec.builders import connect as connect
    from dcdsl.spec.builders import each as each
    from dcdsl.spec.builders import root as root
    from dcdsl.spec.builders import size as size
    from dcdsl.spec.builders import weight as weight
    from dcdsl.verify.verdict import Verdict as Verdict
    from dcdsl.verify.verdict import check as check

__version__ = "0.3.0"

_EXPORTS = {
    "errors": "DcdslError Infeasible InputError SpecError TooLarge Unsupported",
    "model.explain.readings": "Reading",
    "model.explain.reports": "ComponentReport EdgeReport Explanation Failure",
    "model.explain.unserved": "NodeReport Waiver",
    "model.family": "Family",
    "model.network": "Network",
    "model.residual": "Residual",
    "model.budget_solution": "BudgetSolution",
    "model.solution": "Solution",
    "model.step": "Step",
    "paper.oracles.general": "general_oracle",
    "paper.oracles.group": "covering_oracle group_oracle",
    "paper.oracles.protocol": "Cover Halo Oracle",
    "paper.oracles.quota": "multi_quota_oracle quota_oracle",
    "methods.functions": "low_surplus primal_dual spider spider_steps subset_dp",
    "formats.map_reading": "read_map",
    "adapters.map_layers": "from_geojson",
    "adapters.networkx_graphs": "from_networkx to_networkx",
    "adapters.pandas_tables": "from_pandas to_pandas",
    "adapters.rustworkx_graphs": "from_rustworkx to_rustworkx",
    "adapters.scipy_matrices": "from_scipy to_scipy",
    "formats.answers": "Answer",
    "formats.reading": "read_network read_node_values read_problem read_solution",
    "formats.writing": "write_problem write_solution",
    "reports.bill": "Quantities quantities",
    "reports.layers": "to_geojson to_geopandas",
    "reports.pictures.plot": "plot",
    "model.problem": "Problem",
    "shell.scenarios": "solve_many",
    "shell.progress": "Status",
    "shell.solve": "solve",
    "shell.one_tree": "budget_curve budget_tree group_steiner k_mst quota_tree",
    "verify.verdict": "Verdict check",
    "spec.algebra": "Monotone Proper Spec all_of",
    "spec.builders": "charge connect each root size weight",
}

if not TYPE_CHECKING:
    _MODULE_OF = {name: module for module, names in _EXPORTS.items() for name in names.split()}
    __all__ = sorted(_MODULE_OF)

    def __getattr__(name: str) -> object:
        if name not in _MODULE_OF:
            raise AttributeError(f"module 'dcdsl' has no attribute {name!r}")
        module = importlib.import_module(f"dcdsl.{_MODULE_OF[name]}")
        return globals().setdefault(name, getattr(module, name))

    def __dir__() -> list[str]:
        return __all__

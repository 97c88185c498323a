"""The shape of the package."""

import ast
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import dcdsl

PACKAGE = Path(dcdsl.__file__).parent
LAYERS = [
    "errors",
    "kernels",
    "spec",
    "model",
    "verify",
    "streams",
    "reductions",
    "lp",
    "paper",
    "engines",
    "methods",
    "shell",
    "tables",
    "maps",
    "adapters",
    "reports",
    "formats",
    "cli",
    "testing",
    "__init__",
    "__main__",
]
WITH_EFFECTS = {"shell", "formats", "cli"}
NOTEBOOK_HOOK = "dcdsl.model.solution", "dcdsl.reports"
"""The one import that points up: a notebook displays a Solution by its report."""
EFFECTS = {
    "time",
    "threading",
    "concurrent",
    "multiprocessing",
    "subprocess",
    "os",
    "click",
    "tqdm",
}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def modules():
    for path in sorted(PACKAGE.rglob("*.py")):
        yield path, path.relative_to(PACKAGE).with_suffix("").parts[0]


def name_of(path):
    return ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(
        ".__init__"
    )


def needs_by_module():
    """Follow every import, also those inside functions and those for type checkers alone."""
    paths = {name_of(path): path for path, _ in modules()}
    needs = {}
    for module, path in paths.items():
        named = (name for name in imports(path) if name.startswith("dcdsl."))
        used = {
            n if n in paths else n.rpartition(".")[0] for n in named if n != "dcdsl.__version__"
        }
        is_hook = module == NOTEBOOK_HOOK[0]
        needs[module] = {n for n in used if not (is_hook and n.startswith(NOTEBOOK_HOOK[1]))}
    return needs


def level(module):
    return LAYERS.index((*module.split("."), "__init__")[1])


def test_imports_point_down_the_layers():
    needs = needs_by_module()
    assert [(m, used) for m in needs for used in needs[m] if level(used) > level(m)] == []


def test_no_modules_import_each_other_in_a_circle():
    needs = needs_by_module()
    assert set(TopologicalSorter(needs).static_order()) == set(needs)


def test_no_module_is_imported_by_its_name_in_a_string():
    by_string = {
        name_of(path) for path, _ in modules() if 'import_module(f"dcdsl' in path.read_text("utf-8")
    }
    assert by_string == {"dcdsl"}


def test_no_algorithm_depends_on_itself_through_another():
    needs = {}
    for path in [*(PACKAGE / "paper").rglob("*.py"), *(PACKAGE / "engines").rglob("*.py")]:
        own = path.relative_to(PACKAGE).with_suffix("").parts[1]
        inner = (n for n in imports(path) if n.startswith(("dcdsl.paper.", "dcdsl.engines.")))
        needs.setdefault(own, set()).update({n.split(".")[2] for n in inner} - {own})
    order = list(TopologicalSorter(needs).static_order())
    assert order.index("oracles") < order.index("spider")


def test_each_algorithm_opens_with_its_paper_ratio_and_time():
    openings = [
        path.read_text("utf-8")
        for path in [*PACKAGE.glob("paper/*/__init__.py"), *PACKAGE.glob("engines/*/__init__.py")]
    ]
    assert len(openings) > 10
    assert all(word in text for text in openings for word in ("Paper", "Ratio:", "Time:"))


def test_effects_live_in_the_shell_and_numba_in_the_kernels():
    misplaced = [
        (path.name, name)
        for path, layer in modules()
        for name in (full.split(".")[0] for full in imports(path))
        if layer not in WITH_EFFECTS
        and (name in EFFECTS or (name == "numba" and path.parent.name != "kernels"))
    ]
    assert misplaced == []


def test_type_checkers_and_python_see_the_same_public_names():
    typed = {name.split(".")[-1] for name in imports(PACKAGE / "__init__.py") if "dcdsl" in name}
    assert typed == set(dcdsl.__all__)
    assert all(getattr(dcdsl, name).__doc__ for name in dcdsl.__all__)
    with pytest.raises(AttributeError, match="no attribute 'resolve'"):
        _ = dcdsl.resolve


def test_writing_a_problem_does_not_load_the_compiler():
    program = (
        "import sys; from dcdsl import Network, connect, solve\n"
        "Network.from_edges([(1, 2, 3)]), connect([1, 2])\n"
        "print(sorted({'numba', 'highspy'} & set(sys.modules)))"
    )
    done = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, check=True
    )
    assert done.stdout.strip() == "[]"

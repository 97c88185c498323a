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
    {"errors"},
    {"kernels"},
    {"spec"},
    {"model"},
    {"verify"},
    {"streams"},
    {"reductions"},
    {"lp"},
    {"paper"},
    {"engines"},
    {"methods"},
    {"shell", "tables", "maps", "adapters", "reports", "formats", "cli"},
    {"testing", "__init__", "__main__"},
]
LEVEL = {name: level for level, names in enumerate(LAYERS) for name in names}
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


def test_imports_point_down_the_layers():
    upward = [
        (path.name, name)
        for path, layer in modules()
        for name in imports(path)
        if name.startswith("dcdsl.")
        and name != "dcdsl.__version__"
        and LEVEL.get(name.split(".")[1], len(LAYERS) - 1) > LEVEL[layer]
    ]
    assert upward == []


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
        if LEVEL[layer] < LEVEL["shell"]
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

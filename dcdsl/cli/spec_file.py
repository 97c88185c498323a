"""Running a Python file that defines `network` and `spec`."""

from __future__ import annotations

import ast
import sys
import traceback
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any

from dcdsl.errors import DcdslError, InputError
from dcdsl.formats.storage import read_bytes
from dcdsl.model.binding import require_known_nodes, unknown_nodes
from dcdsl.model.problem import Problem, as_network
from dcdsl.spec.algebra import checked_spec
from dcdsl.tables.grid import decoded

_MODULE = "__dcdsl_spec__"
_PACKAGE = Path(__file__).resolve().parents[1]


def run_spec_file(name: str, encoding: str | None) -> Problem[Any]:
    """Run the file as Python runs a script, except that its `__name__` is not "__main__"."""
    data = read_bytes(name)
    # Python itself knows UTF-8 and a declared encoding, but not UTF-16.
    source = decoded(data, name, encoding) if encoding or b"\0" in data else data
    tree = _parsed(source, name)
    module = sys.modules[_MODULE] = ModuleType(_MODULE)
    module.__file__ = name
    with mistakes_reported(name), _as_script(name):
        exec(compile(tree, name, "exec", dont_inherit=True), vars(module))
    for variable in ("network", "spec"):
        if not hasattr(module, variable):
            raise InputError(
                f"{name} does not define `{variable}`. A spec file sets `network` and `spec` at "
                'its top level, outside any `if __name__ == "__main__"`.'
            )
    with _blaming(name, _line_setting(tree, "network")):
        network = as_network(module.network)
    with _blaming(name, _line_setting(tree, "spec")):
        spec = checked_spec(module.spec)
    if unknown := next(unknown_nodes(network, spec.expression), None):
        with _blaming(name, _line_naming(tree, unknown[1]) or _line_setting(tree, "spec")):
            require_known_nodes(network, spec.expression)
    return Problem(network, spec)


@contextmanager
def mistakes_reported(name: str) -> Iterator[None]:
    """Turn what the user's code raises, now or as a rule during a solve, into a message."""
    try:
        yield
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        own = [frame for frame in frames if _is_users(frame.filename, name)]
        if not own:
            raise
        kind = "" if isinstance(error, DcdslError) else f"{type(error).__name__}: "
        quoted = f"\n    {own[-1].line}" if own[-1].line else ""
        place = f"{own[-1].filename}, line {own[-1].lineno}"
        raise InputError(f"{place}: {kind}{error}{quoted}") from None


def _is_users(file: str, spec_file: str) -> bool:
    """Tell the spec file and the modules beside it from libraries."""
    path = Path(file).resolve()
    is_beside = path.parent == Path(spec_file).resolve().parent and not file.startswith("<")
    return file == spec_file or (is_beside and not path.is_relative_to(_PACKAGE))


def _parsed(source: str | bytes, name: str) -> ast.Module:
    try:
        compile(source, name, "exec", dont_inherit=True)  # finds more mistakes than parsing does
        return ast.parse(source, name)
    except SyntaxError as error:
        quoted = f"\n    {error.text.strip()[:200]}" if error.text else ""
        place = f"{name}, line {error.lineno or 1}"
        raise InputError(f"{place}: {type(error).__name__}: {error.msg}{quoted}") from None
    except (ValueError, RecursionError, MemoryError) as error:
        raise InputError(f"{name}: Python cannot read it ({error!r}).") from None


@contextmanager
def _as_script(name: str) -> Iterator[None]:
    path, arguments = sys.path, sys.argv
    sys.path, sys.argv = [str(Path(name).resolve().parent), *path], [name]
    try:
        yield
    finally:
        sys.path, sys.argv = path, arguments


@contextmanager
def _blaming(name: str, line: int | None) -> Iterator[None]:
    try:
        yield
    except DcdslError as error:
        raise InputError(f"{name}{f', line {line}' if line else ''}: {error}") from None


def _line_setting(tree: ast.Module, variable: str) -> int | None:
    names = (node for node in ast.walk(tree) if isinstance(node, ast.Name))
    stores = (node for node in names if node.id == variable and isinstance(node.ctx, ast.Store))
    return max((node.lineno for node in stores), default=None)


def _line_naming(tree: ast.Module, label: Hashable) -> int | None:
    constants = (node for node in ast.walk(tree) if isinstance(node, ast.Constant))
    lines = {c.lineno for c in constants if type(c.value) is type(label) and c.value == label}
    return lines.pop() if len(lines) == 1 else None

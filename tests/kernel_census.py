"""The kernels of the package, found by importing it."""

import importlib
import pkgutil
from contextlib import suppress

import dcdsl
from dcdsl.shell.compiling import signatures


def every_kernel():
    names = [module.name for module in pkgutil.walk_packages(dcdsl.__path__, "dcdsl.")]
    modules = [importlib.import_module(name) for name in names if ".kernels." in name]
    members = [member for module in modules for member in vars(module).values()]
    return {one.kernel_cache.name: one for one in members if hasattr(one, "kernel_cache")}


def unlisted():
    """Name the kernels that this process has called with types that are not written down."""
    listed, found = signatures.listed(), []
    for name, kernel in every_kernel().items():
        known = set()
        with suppress(Exception):  # a record has gone or changed
            known = set(map(signatures.parsed, listed[name]))
        if not known.issuperset(kernel.signatures):
            found.append(name)
    return found

import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# Child processes test this checkout too, and so share its compiled kernels.
_PATHS = [str(Path(__file__).parents[1]), *filter(None, [os.environ.get("PYTHONPATH")])]
os.environ["PYTHONPATH"] = os.pathsep.join(_PATHS)

# Seeded, and with no deadline, since a kernel compiles on its first call.
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=100,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption(
        "--record-kernels",
        action="store_true",
        help="write down the signatures with which these tests call kernels, for `dcdsl compile`",
    )


def is_whole_suite(config):
    return config.args_source is pytest.Config.ArgsSource.TESTPATHS


def pytest_sessionstart(session):
    """Compile on every core at once, so that no test with a time limit meets a cold cache."""
    config = session.config
    if config.option.record_kernels and getattr(config.option, "numprocesses", None):
        raise pytest.UsageError("--record-kernels needs one process. Leave out -n.")
    if is_whole_suite(config) and not hasattr(config, "workerinput"):
        # Where this fails the tests compile for themselves, and some of them say why it did.
        subprocess.run([sys.executable, "-m", "dcdsl", "compile"], capture_output=True)


@pytest.fixture(scope="session", autouse=True)
def kernels_are_called_as_listed(request):
    """`dcdsl compile` must build each kernel for the very types that callers pass."""
    if request.config.option.record_kernels:
        from dcdsl.shell.compiling import compilers

        # Building ahead would use the old signatures, and so record them again.
        compilers.spare_cores = lambda: 0
    yield
    from dcdsl.shell.compiling import signatures

    from kernel_census import every_kernel, unlisted

    if request.config.option.record_kernels:
        kernels = every_kernel()
        signatures.record({n: k.signatures for n, k in kernels.items() if k.signatures}, kernels)
    elif is_whole_suite(request.config):
        assert unlisted() == [], "Run their tests again with --record-kernels."

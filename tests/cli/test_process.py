"""What only a real process shows."""

import json
import os
import random
import signal
import subprocess
import sys

import pytest

COMMAND = [sys.executable, "-m", "dcdsl"]
NOISY = """
import atexit, os
from dcdsl import Network, connect
print("python")
os.write(1, b"native")
atexit.register(print, "late")
network, spec = Network.from_edges([("é", "b", 4)]), connect(["é"])
"""


def test_help_loads_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "dcdsl", "solve", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "--time-limit" in done.stdout and "click" in loaded
    assert loaded.isdisjoint({"numpy", "numba", "rustworkx", "tqdm"})


def test_nothing_but_the_object_reaches_stdout(tmp_path):
    (tmp_path / "noisy.py").write_text(NOISY, encoding="utf-8")
    command = [*COMMAND, "solve", str(tmp_path / "noisy.py"), "--json"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert json.loads(done.stdout)["cost"] == 0
    assert all(word in done.stderr for word in ("python", "native", "late"))


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_ctrl_c_gives_the_best_answer_so_far(tmp_path):
    rng = random.Random(0)
    edges = (
        f"{n},{(n + step) % 900},{rng.randint(1, 99)}\n" for n in range(900) for step in (1, 30)
    )
    (tmp_path / "edges.csv").write_text("".join(edges))
    (tmp_path / "charges.csv").write_text(
        "".join(f"{n},{-2 if n % 9 else 17}\n" for n in range(900))
    )
    flags = "solve edges.csv --charges charges.csv --time-limit 300 --progress --json -o a.json"
    with subprocess.Popen(
        [*COMMAND, *flags.split()],
        cwd=tmp_path,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        shown = b""
        while b", bound " not in shown and (more := process.stderr.read1()):
            shown += more
        process.send_signal(signal.SIGINT)
        out, err = process.communicate()
    answer = json.loads(out)
    assert process.returncode == 0 and answer["interrupted"] and b"Traceback" not in err
    assert json.loads((tmp_path / "a.json").read_text())["edge_ids"] == answer["edge_ids"]


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full")
def test_files_are_written_whatever_becomes_of_the_streams(tmp_path):
    (tmp_path / "edges.csv").write_text("A title, which draws a note\na;b;4\n")
    command = [*COMMAND, "solve", "edges.csv", "--connect", "a,b", "--progress", "-o"]
    gone, pipe = os.pipe()
    os.close(gone)
    closed = subprocess.run([*command, "a.csv"], cwd=tmp_path, stdout=pipe, stderr=pipe)
    os.close(pipe)
    with open("/dev/full", "w") as disk:
        full = subprocess.run(
            [*command, "b.csv"], cwd=tmp_path, stdout=disk, stderr=subprocess.PIPE
        )
    assert (closed.returncode, full.returncode) == (0, 2) and b"No space left" in full.stderr
    assert (tmp_path / "a.csv").read_text() == (tmp_path / "b.csv").read_text() != ""

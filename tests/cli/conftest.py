import json
import shlex
from pathlib import Path
from typing import NamedTuple

import pytest

from dcdsl.cli import run
from dcdsl.cli.console import Console

FILES = {
    "edges.csv": "from,to,cost\na,b,4\nb,c,1\nc,d,2\nd,e,7\na,e,9\n",
    "sites.csv": "node,charge,weight,cost,x,y\n"
    "a,5,1,0,0,0\nb,-2,1,10,1,0\nc,-3,2,0,2,0\nd,0,3,0,2,1\ne,1,6,0,0,1\n",
}


class Outcome(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)

    @property
    def notes(self):
        return [line for line in self.err.splitlines() if line.startswith(("Note", "Error"))]


@pytest.fixture
def dcdsl(tmp_path, monkeypatch, capsys):
    """Run a command line in this process, in a folder that holds `FILES` and any given ones."""
    monkeypatch.chdir(tmp_path)

    def command(line, files=None):
        for name, text in (FILES | (files or {})).items():
            Path(name).write_text(text, encoding="utf-8")
        arguments = shlex.split(line)
        code = run(arguments, Console(wants_json="--json" in arguments))
        outcome = Outcome(code, *capsys.readouterr())
        assert "Traceback" not in outcome.err
        return outcome

    return command

import gzip
import json
import subprocess
import sys
import zipfile

import openpyxl
import pytest

from dcdsl import InputError, TooLarge, read_network
from dcdsl.tables import limits

CAPPED_READER = """
import json, resource, sys
from dcdsl import InputError, TooLarge, read_network
in_use = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (in_use + 200_000_000,) * 2)
for path in sys.argv[1:]:
    try:
        print(read_network(path))
    except InputError as error:
        print(error)
"""
STP = "SECTION Graph\nNodes {}\nEdges {}\nE 1 2 3\nEND\nSECTION Terminals\nTerminals 0\nEND\n"
PROBLEM = '{{"format": "dcdsl-problem", "version": 1, "edges": [{}], "rules": [{}]}}'


def workbook_with(path, sheet_chunks):
    plain = path.with_name("plain.xlsx")
    openpyxl.Workbook().save(plain)
    with (
        zipfile.ZipFile(plain) as old,
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as new,
    ):
        for name in old.namelist():
            with new.open(name, "w") as part:
                part.writelines(sheet_chunks if "sheet1" in name else [old.read(name)])
    return path


def sheet(rows, prologue=""):
    main = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
    return [
        f'{prologue}<worksheet xmlns="{main}"><sheetData>{rows}</sheetData></worksheet>'.encode()
    ]


@pytest.mark.skipif(sys.platform != "linux", reason="needs a cap on address space")
def test_small_files_that_claim_much_are_refused_under_a_memory_cap(tmp_path, file):
    megabyte = bytes(1_000_000)
    with (sparse := file("", "sparse.csv")).open("wb") as empty:
        empty.truncate(limits.MAX_BYTES + 1)
    deep_rule = '{"rule": "all", "of": [' * 100 + "]}" * 100
    expected = {
        sparse: "500,000,001 bytes are past the limit",
        file(gzip.compress(megabyte) * 2000, "a.csv.gz"): "past the limit of 500,000,000 bytes",
        file(gzip.compress(megabyte) * 300, "b.csv.gz"): "not enough memory",
        workbook_with(tmp_path / "a.xlsx", [megabyte] * 501): "unpacked bytes are past the limit",
        workbook_with(
            tmp_path / "b.xlsx", sheet(f'<row r="{10**12}"/>')
        ): "rows are past the limit",
        workbook_with(
            tmp_path / "c.xlsx", sheet("&a;", '<!DOCTYPE worksheet [<!ENTITY a "a">]>')
        ): "not a readable .xlsx",
        file(STP.format(10**12, 1), "a.stp"): "line 2: 1,000,000,000,000 nodes are past the limit",
        file(STP.format(2, 10**12), "b.stp"): "line 3: 1,000,000,000,000 edges are past the limit",
        file(STP.format(limits.MAX_NODES, 1), "c.stp"): "nodes that no line names",
        file("[" * 100_000, "a.json"): "nesting is past the limit",
        file(PROBLEM.format("", deep_rule), "b.json"): "levels of nesting are past the limit",
        file(PROBLEM.format(f"[{'[' * 99}{']' * 99}, 1, 1]", ""), "c.json"): "nesting is past",
        file(PROBLEM.format(f"[1, 2, {'9' * 10**6}]", ""), "d.json"): "thousands of digits",
        file("," * 5_000_000, "wide.csv"): "characters are past the limit",
    }
    command = [sys.executable, "-c", CAPPED_READER, *map(str, expected)]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    for line, message in zip(printed.splitlines(), expected.values(), strict=True):
        assert message in line


@pytest.mark.parametrize(
    ("limit", "content", "name"),
    [
        ("MAX_EDGES", "a,b,1\n" * 3, "a.csv"),
        ("MAX_NODES", "a,b,1\nb,c,1\n", "a.csv"),
        ("MAX_EDGES", PROBLEM.format("[1,2,3],[1,2,3],[1,2,3]", ""), "a.json"),
        ("MAX_NODES", PROBLEM.format("[1,2,3],[2,3,3]", ""), "a.json"),
        (
            "MAX_RULES",
            PROBLEM.format("", json.dumps([{"rule": "all", "of": []}] * 3)[1:-1]),
            "a.json",
        ),
    ],
)
def test_counts_are_limited(file, monkeypatch, limit, content, name):
    path = file(content, name)
    read_network(path)
    monkeypatch.setattr(limits, limit, 2)
    with pytest.raises(TooLarge, match=r"3 \w+ are past the limit of 2") as caught:
        read_network(path)
    assert isinstance(caught.value, InputError)

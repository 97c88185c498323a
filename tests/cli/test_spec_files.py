import pytest

START = "from dcdsl import *\nnetwork = Network.from_edges([('a', 'b', 4), ('b', 'c', 1)])\n"


def test_a_spec_file_imports_its_neighbours_and_takes_more_demands(dcdsl):
    files = {
        "plan.py": START + "from plan_ends import ENDS\nprint('hello')\nspec = connect(ENDS)\n",
        "plan_ends.py": "ENDS = ['a', 'b']\n",
    }
    assert dcdsl("solve plan.py", files).out.startswith("hello\nCost 4")
    solved = dcdsl("solve plan.py --connect b,c --json")
    assert (solved.json["cost"], solved.err) == (5, "hello\n")


@pytest.mark.parametrize(
    ("rest", "message"),
    [
        ("spec = (\n", "plan.py, line 3: SyntaxError"),
        ("return 1\n", "plan.py, line 3: SyntaxError"),
        ("\nspec = conect([])\n", "plan.py, line 4: NameError"),
        ("def f():\n    return 1 / 0\nf()\n", "plan.py, line 4: ZeroDivisionError"),
        ("spec = size() <= 3\n", "plan.py, line 3: Cannot write size() <= 3"),
        ("spec = size()\n", "plan.py, line 3: size() is not a spec"),
        ("ends = ['a', 'bb']\nspec = connect(ends)\n", "plan.py, line 3: The rule connect"),
        ("network = []\nspec = size() >= 1\n", "plan.py, line 3: Expected a Network"),
        ("raise SystemExit(0)\n", "plan.py, line 3: SystemExit"),
        ("spec = Spec.from_predicate(\n    lambda part: part[0])\n", "plan.py, line 4: TypeError"),
        ("", "plan.py does not define `spec`"),
    ],
)
def test_mistakes_name_their_line(dcdsl, rest, message):
    refused = dcdsl("solve plan.py", {"plan.py": START + rest})
    assert refused.code == 2 and message in refused.err

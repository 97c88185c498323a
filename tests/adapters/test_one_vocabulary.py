"""A table means the same in a file, in a frame and on the edges of a graph."""

import csv

import networkx as nx
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dcdsl import InputError, from_networkx, from_pandas, read_network
from dcdsl.tables.columns import USUAL_NAMES

pytestmark = pytest.mark.filterwarnings("ignore")


def titles(role):
    names = st.sampled_from(USUAL_NAMES[role].replace("|", "").split())
    case = st.sampled_from([str, str.upper, str.title, "{} (m)".format])
    return st.builds(lambda name, spell: spell(name), names, case)


ENDS = st.tuples(titles("from"), titles("to")) | st.sampled_from(
    [("bus0", "bus1"), ("From node", "To node"), ("GeneA", "GeneB"), ("protein1", "protein2")]
)
STYLES = [str, "{}.5".format, "{},25".format, "1 {}00".format, "$ {}".format, "1.{}00,5".format]
MARKS = ["yes", "No", "", "1", "0", "1.0", "x", "TRUE", "new", "existing", "0.9999999"]


@settings(max_examples=150, derandomize=True, deadline=None)
@given(
    ends=ENDS,
    cost=titles("cost"),
    style=st.sampled_from(STYLES),
    rows=st.lists(st.tuples(st.integers(0, 9), st.sampled_from(MARKS)), min_size=1, max_size=4),
    order=st.permutations(range(5)),
)
def test_a_frame_takes_what_a_file_takes(tmp_path_factory, ends, cost, style, rows, order):
    body = [[f"n{at}", f"n{at + 1}", style(n), mark, str(at)] for at, (n, mark) in enumerate(rows)]
    header, *body = ([row[at] for at in order] for row in [[*ends, cost, "existing", "id"], *body])
    with open(path := tmp_path_factory.mktemp("table") / "edges.csv", "w", newline="") as file:
        csv.writer(file).writerows([header, *body])
    of_file = read_network(path)
    for frame in (pd.DataFrame(body, columns=header), pd.read_csv(path)):
        of_frame = from_pandas(frame, existing="existing")
        assert (of_frame.edges, of_frame.existing_ids) == (of_file.edges, of_file.existing_ids)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    plain=st.sampled_from(["cost", "Weight", "LENGTH"]),
    others=st.sets(st.sampled_from(["price", "distance", "w", "start", "dst", "len", "head"])),
)
def test_the_plainest_names_go_first(plain, others):
    attributes = {**dict.fromkeys(sorted(others), 9), plain: 3}
    frame = pd.DataFrame([{**attributes, "source": "a", "target": "b"}])
    assert from_pandas(frame).edges == (("a", "b", 3),)
    assert from_networkx(nx.Graph([("a", "b", attributes)])).edges == (("a", "b", 3),)


def test_a_frame_without_titles_is_read_in_order():
    assert from_pandas(pd.DataFrame([("a", "b", 3)])).edges == (("a", "b", 3),)


def test_a_doubtful_table_is_refused_in_the_words_of_python():
    with pytest.raises(InputError, match=r"'price', 'distance'\. Name it with cost="):
        from_pandas(pd.DataFrame({"src": ["a"], "dst": ["b"], "price": [1], "distance": [2]}))
    with pytest.raises(InputError, match="Row 0: '1,234' is ambiguous"):
        from_pandas(pd.DataFrame({"src": ["a"], "dst": ["b"], "price": ["1,234"]}))
